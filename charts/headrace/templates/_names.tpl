{{/* Templates that take a dict get `root` (the chart's context) and `name` (the component). */}}

{{- define "headrace.services" -}}coordinator scuc gas scenarios{{- end }}
{{- define "headrace.grpcPort" -}}50051{{- end }}
{{- define "headrace.webPort" -}}8080{{- end }}
{{- define "headrace.healthPort" -}}50050{{- end }}
{{- define "headrace.metricsPort" -}}9464{{- end }}

{{/* A Service's name: at most 63 characters with the longest suffix, no dot, and a letter first. */}}
{{- define "headrace.fullname" -}}
{{- $release := .Release.Name -}}
{{- $name := .Values.fullnameOverride | default (ternary $release (print $release "-headrace") (contains "headrace" $release)) -}}
{{- if regexMatch "^[a-z][-a-z0-9]{0,50}$" $name -}}
{{- $name -}}
{{- else -}}
{{- printf "headrace-%s-%s" ($release | replace "." "-" | trunc 33) (sha256sum $name | trunc 8) -}}
{{- end -}}
{{- end }}

{{- define "headrace.name" -}}
{{ include "headrace.fullname" .root }}-{{ .name }}
{{- end }}

{{- define "headrace.address" -}}
{{ include "headrace.name" . }}:{{ include "headrace.grpcPort" . }}
{{- end }}

{{- define "headrace.tokenSecret" -}}
{{ .Values.auth.existingSecret | default (print (include "headrace.fullname" .) "-token") }}
{{- end }}

{{/* The `job` label of this release's metrics, which keeps releases apart in one Prometheus. */}}
{{- define "headrace.job" -}}
{{ .Release.Namespace }}/{{ include "headrace.fullname" . }}
{{- end }}

{{- define "headrace.releaseSelector" -}}
app.kubernetes.io/name: headrace
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "headrace.selector" -}}
{{ include "headrace.releaseSelector" .root }}
app.kubernetes.io/component: {{ .name }}
{{- end }}

{{- define "headrace.labels" -}}
{{ include "headrace.selector" . }}
app.kubernetes.io/version: {{ .root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .root.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .root.Chart.Name .root.Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Also takes `labels`, more of them. */}}
{{- define "headrace.metadata" -}}
name: {{ include "headrace.name" . }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- merge (include "headrace.labels" . | fromYaml) (.labels | default dict) | toYaml | nindent 2 }}
{{- end }}
