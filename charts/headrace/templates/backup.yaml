{{- $backup := .Values.backup }}
{{- $component := dict "root" . "name" "backup" }}
{{- $coordinator := dict "root" . "name" "coordinator" }}
{{- $pod := include "headrace.podSettings" $component | fromYaml }}
{{- if $backup.existingClaim }}
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- /* A CronJob's name has at most 52 characters. */}}
  {{- $metadata := include "headrace.metadata" $component | fromYaml }}
  {{- set $metadata "name" (print (include "headrace.fullname" . | trunc 45 | trimSuffix "-") "-backup") | toYaml | nindent 2 }}
spec:
  schedule: {{ quote $backup.schedule }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        metadata:
          labels:
            {{- merge (include "headrace.labels" $component | fromYaml) $pod.labels | toYaml | nindent 12 }}
          {{- with $pod.annotations }}
          annotations:
            {{- toYaml . | nindent 12 }}
          {{- end }}
        spec:
          {{- $spec := include "headrace.podSpec" $component | fromYaml }}
          {{- if not (include "headrace.sharedResults" .) }}
          {{- /* Only the coordinator's node can mount its volume. */}}
          {{- $beside := dict "topologyKey" "kubernetes.io/hostname" "labelSelector" (dict "matchLabels" (include "headrace.selector" $coordinator | fromYaml)) }}
          {{- $_ := set $spec "affinity" (dict "podAffinity" (dict "requiredDuringSchedulingIgnoredDuringExecution" (list $beside))) }}
          {{- end }}
          {{- toYaml $spec | nindent 10 }}
          restartPolicy: Never
          containers:
            - {{- include "headrace.container" $component | nindent 14 }}
              workingDir: /backups
              {{- /* A backup gets its name once it is whole, and only then do the oldest go. */}}
              command:
                - sh
                - -euc
                - |
                  rm -rf partial
                  headrace state backup partial "$@"
                  mv partial "backup-$(date -u +%Y%m%dT%H%M%SZ)"
                  ls -d backup-* | head -n -{{ int $backup.keep }} | xargs -r rm -r
                - backup
              args:
                {{- include "headrace.storeArgs" . | trim | nindent 16 }}
              volumeMounts:
                - {name: tmp, mountPath: /tmp}
                - {name: state, mountPath: /var/lib/headrace}
                - {name: backups, mountPath: /backups}
          volumes:
            - name: tmp
              emptyDir: {}
            {{- include "headrace.stateVolume" . | nindent 12 }}
            - name: backups
              persistentVolumeClaim:
                claimName: {{ quote $backup.existingClaim }}
{{- end }}
