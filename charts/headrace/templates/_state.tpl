{{/* Where studies are kept, for the coordinators and for the backup. */}}

{{/* Not empty if pods on several nodes can reach the studies at once. */}}
{{- define "headrace.sharedResults" -}}
{{- $own := .Values.coordinator -}}
{{- $files := ternary (eq $own.persistence.accessMode "ReadWriteMany") (not (empty $own.s3.url)) $own.persistence.enabled -}}
{{- if and $own.database.existingSecret $files }}true{{ end -}}
{{- end }}

{{- define "headrace.stateVolume" -}}
- name: state
  {{- if .Values.coordinator.persistence.enabled }}
  persistentVolumeClaim:
    claimName: {{ .Values.coordinator.persistence.existingClaim | default (include "headrace.name" (dict "root" . "name" "coordinator")) | quote }}
  {{- else }}
  emptyDir: {}
  {{- end }}
{{- end }}

{{- define "headrace.storeArgs" }}
- --state=/var/lib/headrace/state
{{- with .Values.coordinator.s3.url }}
- {{ print "--storage=" . | quote }}
{{- end }}
{{- end }}

{{/* Passwords come from Secrets through the environment, so they are in no pod's arguments. */}}
{{- define "headrace.storeEnv" }}
{{- $own := .Values.coordinator }}
{{- with $own.database.existingSecret }}
- name: HEADRACE_DATABASE
  valueFrom:
    secretKeyRef: {name: {{ quote . }}, key: url}
{{- end }}
{{- if $own.s3.url }}
{{- range $variable, $value := dict "AWS_ENDPOINT_URL" $own.s3.endpoint "AWS_DEFAULT_REGION" $own.s3.region }}
{{- if $value }}
- {name: {{ $variable }}, value: {{ quote $value }}}
{{- end }}
{{- end }}
{{- if $own.s3.existingSecret }}
{{- range list "AWS_ACCESS_KEY_ID" "AWS_SECRET_ACCESS_KEY" }}
- name: {{ . }}
  valueFrom:
    secretKeyRef: {name: {{ quote $own.s3.existingSecret }}, key: {{ . }}}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
