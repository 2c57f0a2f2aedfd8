# The chart replaces the selector job="headrace" with its release's own.
groups:
  - name: headrace
    rules:
      - alert: HeadraceStudyStalled
        expr: >-
          time() - max by (namespace, job) (headrace_last_progress_timestamp_seconds{job="headrace"}) > 1800
          and max by (namespace, job) (headrace_studies{job="headrace", state="running"}) > 0
          unless max by (namespace, job) (headrace_workers{job="headrace"}) == 0
          and max by (namespace, job) (headrace_pending_subproblems{job="headrace"}) > 0
          unless max by (namespace, job) (headrace_studies_waiting{job="headrace", reason!="turn"}) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: No running study has made progress for over 30 minutes.
          action: >-
            Look at "Retries" on the dashboard. If they rise, see whether SCUC pods run out of memory or
            cannot reach the gas service. If none do and no slot is busy, restart the coordinator: the study
            resumes from its last finished work.

      - alert: HeadraceStudyFailed
        expr: >-
          sum by (namespace, job) (increase(headrace_studies_finished_total{job="headrace", state="failed"}[30m]))
          > 0
        labels:
          severity: warning
        annotations:
          summary: A study failed in the last 30 minutes.
          action: >-
            Find it with `headrace studies list`, and read the cause with `headrace studies get ID`. The
            services' logs carry the same id. Remove the cause, and carry it on with `headrace studies retry ID`.

      - alert: HeadraceNoWorkers
        # No workers and no work is a fleet scaled to zero. Ten minutes lets a node start.
        expr: >-
          max by (namespace, job) (headrace_workers{job="headrace"}) == 0
          and max by (namespace, job) (headrace_pending_subproblems{job="headrace"}) > 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: Subproblems are waiting, and the coordinator reaches no SCUC worker.
          action: >-
            If there are no SCUC pods, describe the ScaledObject or the Deployment. If they are Pending, add
            nodes or lower their requests. If they are ready, read the coordinator's log for errors from the
            Kubernetes API, TLS or the token. The study goes on when a worker appears.

      - alert: HeadraceHighErrorRate
        # Callers' own mistakes, such as INVALID_ARGUMENT, do not count. Nor do a few stray errors.
        expr: >-
          sum by (namespace, job, grpc_service) (increase(headrace_rpc_requests_total{job="headrace",
          grpc_code=~"INTERNAL|UNKNOWN|UNAVAILABLE|DATA_LOSS"}[5m])) > 3
          > 0.05 * sum by (namespace, job, grpc_service) (increase(headrace_rpc_requests_total{job="headrace"}[5m]))
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Over 5% of calls to {{ $labels.grpc_service }} fail on the server's side.
          action: >-
            Look at "Failed calls" on the dashboard for the method and the code, then at that service's log.
            UNAVAILABLE points to pods that restart or to a service behind this one. If it began with an
            upgrade, roll back.

      - alert: HeadraceCoordinatorDown
        # Most alerts read the coordinator's metrics, and are silent without them.
        expr: absent(headrace_pending_subproblems{job="headrace"})
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: Prometheus has no metrics from any coordinator.
          action: >-
            Describe the coordinator's pod, and check that its volume is attached. If it runs,
            check Prometheus's targets and networkPolicy.scrapers. Accepted studies resume when it is back.

      - alert: HeadraceStudiesWaiting
        # Waiting for a turn is normal, and having no workers has an alert of its own.
        expr: >-
          max by (namespace, job, reason) (headrace_studies_waiting{job="headrace", reason!~"turn|workers"}) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Studies are held up by a failure of the infrastructure ({{ $labels.reason }}).
          action: >-
            `headrace studies get ID` gives the cause under `waiting`. For `credentials`, give every service the
            same token and CA. Otherwise mend the service or the store that is named. The studies go on by
            themselves.

      - alert: HeadraceNoLeader
        expr: >-
          max by (namespace, job) (headrace_leader{job="headrace"}) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Coordinators are running, and none of them runs the studies.
          action: >-
            Read their logs. A coordinator cannot take the lead while the database is down or read-only.

      - alert: HeadraceLeaderChanging
        expr: >-
          sum by (namespace, job) (increase(headrace_leases_taken_total{job="headrace"}[30m])) > 4
        labels:
          severity: warning
        annotations:
          summary: The lead has passed between coordinators more than four times in 30 minutes.
          action: >-
            Each change repeats the tasks that were running. Look for a slow database or a coordinator that is
            short of CPU, or raise the lease.

      - alert: HeadraceDatabaseDown
        expr: >-
          min by (namespace, job) (headrace_database_up{job="headrace"}) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A coordinator cannot use its database.
          action: >-
            Its log has the database's own error. Check the server, the password and networkPolicy.database.
            Studies wait, and go on when it is back.

      - alert: HeadraceDiskLow
        expr: >-
          min by (namespace, job) (headrace_disk_free_bytes{job="headrace"} - 2 *
          headrace_disk_min_free_bytes{job="headrace"}) < 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A coordinator's disk is close to the point at which it refuses new studies.
          action: >-
            Delete old studies, set a retention by age or size, or enlarge the volume.

      - alert: HeadraceDamagedState
        expr: >-
          sum by (namespace, job) (increase(headrace_damaged_reads_total{job="headrace"}[1h])) > 0
        labels:
          severity: critical
        annotations:
          summary: A stored file or record has failed its checksum.
          action: >-
            Run `headrace state check` to list the damage. Restore a backup, or delete those studies and submit
            them again.

      - alert: HeadraceSignInFailing
        expr: >-
          max by (namespace, job) (headrace_users_file_faults{job="headrace"}) > 0 or sum by (namespace, job)
          (increase(headrace_oidc_fetch_failures_total{job="headrace"}[15m])) > 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The users file has a faulty line, or the identity provider's keys cannot be fetched.
          action: >-
            The log names the row, or the provider's error. Other tokens still work, and so do the keys that
            were fetched before.

      - alert: HeadraceCommitsWaiting
        expr: >-
          max by (namespace, job) (avg_over_time(headrace_waiting_commits{job="headrace"}[10m])) > 0.5
        labels:
          severity: warning
        annotations:
          summary: CommitUnits calls often wait for a solver.
          action: >-
            Raise --commit-slots (scuc.commitSlots), with a core and memory for each, or add SCUC pods.

      - alert: HeadraceRequestMemoryFull
        expr: >-
          max by (namespace, job) (headrace_request_memory_bytes{job="headrace"} /
          headrace_request_memory_limit_bytes{job="headrace"}) > 0.9
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Open calls have nearly all of a server's memory for requests, so large new ones are put off.
          action: >-
            Find the server under "Memory for requests" on the dashboard, and raise its memory limit.
