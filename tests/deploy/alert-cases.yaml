# Series, a sample a minute, and the alerts that must fire at given minutes. No others may.
- name: a study that advances, with a few errors and a caller who keeps getting it wrong
  series:
    headrace_last_progress_timestamp_seconds: "0+60x60"
    headrace_studies{state="running"}: "1x60"
    headrace_studies_finished_total{state="failed"}: "2x60"
    headrace_studies_finished_total{state="cancelled"}: "0+1x60"
    headrace_workers: "2x60"
    headrace_pending_subproblems: "9x60"
    headrace_rpc_requests_total{grpc_service="gas", grpc_code="OK"}: "0+100x60"
    headrace_rpc_requests_total{grpc_service="gas", grpc_code="INTERNAL"}: "0+2x60"
    headrace_rpc_requests_total{grpc_service="gas", grpc_code="INVALID_ARGUMENT"}: "0+50x60"
  firing: {50: []}

- name: idle and scaled to zero, with a stray error
  series:
    headrace_last_progress_timestamp_seconds: "0x60"
    headrace_studies{state="running"}: "0x60"
    headrace_workers: "0x60"
    headrace_pending_subproblems: "0x60"
    headrace_rpc_requests_total{grpc_service="gas", grpc_code="UNAVAILABLE"}: "0+0.25x60"
  firing: {50: []}

- name: a study that stops advancing, then goes on
  series:
    headrace_last_progress_timestamp_seconds: "0x44 2700+60x15"
    headrace_studies{state="running"}: "1x60"
    headrace_workers: "2x60"
    headrace_pending_subproblems: "9x60"
  firing: {30: [], 40: [HeadraceStudyStalled], 50: []}

- name: a study that fails
  series:
    headrace_studies_finished_total{state="failed"}: "0x9 1x50"
    headrace_pending_subproblems: "0x60"
  firing: {5: [], 12: [HeadraceStudyFailed], 50: []}

- name: work with no workers, which is not also called a stall
  series:
    headrace_last_progress_timestamp_seconds: "0x60"
    headrace_studies{state="running"}: "1x60"
    headrace_workers: "0x60"
    headrace_pending_subproblems: "9x60"
  firing: {8: [], 12: [HeadraceNoWorkers], 50: [HeadraceNoWorkers]}

- name: one service failing beside a busy, healthy one
  series:
    headrace_pending_subproblems: "0x60"
    headrace_rpc_requests_total{grpc_service="gas", grpc_code="OK"}: "0+9000x60"
    headrace_rpc_requests_total{grpc_service="scuc", grpc_code="OK"}: "0+20x60"
    headrace_rpc_requests_total{grpc_service="scuc", grpc_code="UNAVAILABLE"}: "0+2x30"
  firing: {8: [], 20: [HeadraceHighErrorRate], 50: []}

- name: a coordinator that restarts, and later goes for good
  series:
    headrace_pending_subproblems: "0x9 stale _x2 0x9 stale"
  firing: {12: [], 28: [], 40: [HeadraceCoordinatorDown]}

- name: two healthy coordinators, one failover, and studies that wait their turn
  series:
    headrace_pending_subproblems: "0x60"
    headrace_leader{instance="a"}: "1x19 0x40"
    headrace_leader{instance="b"}: "0x20 1x39"
    headrace_leases_taken_total{instance="b"}: "0x20 1x39"
    headrace_database_up{instance="a"}: "1x19 0 1x39"
    headrace_studies_waiting{reason="turn"}: "3x60"
    headrace_studies_waiting{reason="credentials"}: "0x19 4x2 0x37"
    headrace_disk_free_bytes: "300x60"
    headrace_disk_min_free_bytes: "100x60"
    headrace_damaged_reads_total: "2x60"
    headrace_users_file_faults: "0x60"
    headrace_oidc_fetch_failures_total: "0x9 1x50"
    headrace_waiting_commits: "0x19 2 0x39"
    headrace_request_memory_bytes: "0x19 100x3 0x36"
    headrace_request_memory_limit_bytes: "100x60"
  firing: {21: [], 23: [], 50: []}

- name: a wrong token, which is not also called a stall
  series:
    headrace_last_progress_timestamp_seconds: "0x60"
    headrace_studies{state="running"}: "1x60"
    headrace_workers: "2x60"
    headrace_pending_subproblems: "9x60"
    headrace_studies_waiting{reason="credentials"}: "20x60"
  firing: {3: [], 50: [HeadraceStudiesWaiting]}

- name: a database that goes for ten minutes, and then is slow
  series:
    headrace_pending_subproblems: "0x60"
    headrace_database_up: "1x9 0x9 1x40"
    headrace_leader: "1x9 0x9 1x40"
    headrace_leases_taken_total: "1x19 2+1x40"
  firing: {15: [HeadraceDatabaseDown, HeadraceNoLeader], 21: [], 40: [HeadraceLeaderChanging]}

- name: a disk that fills, and then gives a damaged file
  series:
    headrace_pending_subproblems: "0x60"
    headrace_disk_free_bytes: "300-10x20 900x39"
    headrace_disk_min_free_bytes: "100x60"
    headrace_damaged_reads_total: "0x29 1x30"
  firing: {9: [], 19: [HeadraceDiskLow], 25: [], 35: [HeadraceDamagedState]}

- name: a faulty users file, and later a provider that is down
  series:
    headrace_pending_subproblems: "0x60"
    headrace_users_file_faults: "1x9 0x50"
    headrace_oidc_fetch_failures_total: "0x29 0+1x30"
  firing: {8: [HeadraceSignInFailing], 20: [], 45: [HeadraceSignInFailing]}

- name: too many market calls, and later too many large requests
  series:
    headrace_pending_subproblems: "0x60"
    headrace_waiting_commits: "1x14 0x45"
    headrace_request_memory_bytes: "0x29 95x30"
    headrace_request_memory_limit_bytes: "100x60"
  firing: {12: [HeadraceCommitsWaiting], 35: [], 45: [HeadraceRequestMemoryFull]}
