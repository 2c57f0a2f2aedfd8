{{/* What the four services, the backup and the test pod share. */}}

{{- define "headrace.podSettings" -}}
{{- $settings := deepCopy .root.Values.pod -}}
{{- range $key, $value := (index .root.Values .name).pod -}}
{{- $_ := set $settings $key $value -}}
{{- end -}}
{{- toYaml $settings -}}
{{- end }}

{{- define "headrace.podSpec" -}}
{{- $pod := include "headrace.podSettings" . | fromYaml -}}
{{- $watches := eq .name "coordinator" -}}
serviceAccountName: {{ include "headrace.fullname" .root }}-{{ ternary "coordinator" "worker" (has .name (list "coordinator" "backup")) }}
automountServiceAccountToken: {{ $watches }}
{{- /* Service links would fill the environment with HEADRACE_* variables. */}}
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault
  fsGroupChangePolicy: OnRootMismatch
  {{- range $key := list "runAsUser" "runAsGroup" "fsGroup" }}
  {{- with get $pod $key }}
  {{ $key }}: {{ int64 . }}
  {{- end }}
  {{- end }}
{{- with .root.Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- range $key := list "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{- with get $pod $key }}
{{ dict $key . | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{- define "headrace.container" -}}
{{- $values := .root.Values -}}
{{- $image := $values.image -}}
name: {{ .name }}
{{- if $image.digest }}
image: {{ printf "%s@%s" $image.repository $image.digest | quote }}
{{- else }}
image: {{ printf "%s:%s" $image.repository ($image.tag | default .root.Chart.AppVersion) | quote }}
{{- end }}
imagePullPolicy: {{ $image.pullPolicy }}
env:
  - name: HEADRACE_MEMORY_MIB
    valueFrom:
      resourceFieldRef: {resource: limits.memory, divisor: 1Mi}
  {{- if has .name (list "coordinator" "backup") }}
  {{- with include "headrace.storeEnv" .root | trim }}
  {{- . | nindent 2 }}
  {{- end }}
  {{- end }}
  {{- with (include "headrace.podSettings" . | fromYaml).env }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
resources:
  {{- toYaml (index $values .name).resources | nindent 2 }}
{{- end }}

{{/* Secrets are mounted whole, without subPath, so that a renewed one reaches running pods. */}}
{{- define "headrace.volumes" -}}
- name: tmp
  emptyDir: {}
{{- if .Values.auth.enabled }}
- name: token
  secret:
    secretName: {{ include "headrace.tokenSecret" . | quote }}
    defaultMode: 288 # 0440
    items:
      - {key: token, path: token}
{{- end }}
{{- with .Values.tls.existingSecret }}
- name: tls
  secret:
    secretName: {{ quote . }}
    defaultMode: 288
    items:
      - {key: tls.crt, path: tls.crt}
      - {key: tls.key, path: tls.key}
      - {key: ca.crt, path: ca.crt}
{{- end }}
{{- end }}

{{- define "headrace.volumeMounts" -}}
- {name: tmp, mountPath: /tmp}
{{- if .Values.auth.enabled }}
- {name: token, mountPath: /etc/headrace/auth, readOnly: true}
{{- end }}
{{- if .Values.tls.existingSecret }}
- {name: tls, mountPath: /etc/headrace/tls, readOnly: true}
{{- end }}
{{- end }}

{{/* The files that tell a server who its callers are, by volume. */}}
{{- define "headrace.peopleFiles" -}}
{{- with .Values.auth.usersSecret }}
users: {secret: {{ quote . }}, key: users, flag: users-file}
{{- end }}
{{- with .Values.auth.oidc.caSecret }}
oidc: {secret: {{ quote . }}, key: ca.crt, flag: oidc-ca}
{{- end }}
{{- end }}

{{- define "headrace.peopleArgs" -}}
{{- range $volume, $file := include "headrace.peopleFiles" . | fromYaml }}
- --{{ $file.flag }}=/etc/headrace/{{ $volume }}/{{ $file.key }}
{{- end }}
{{- $oidc := .Values.auth.oidc }}
{{- if $oidc.issuer }}
{{- $roles := list }}
{{- range $group, $role := $oidc.roles }}
{{- $roles = append $roles (print $group "=" $role) }}
{{- end }}
{{- range $flag, $value := dict "issuer" $oidc.issuer "audience" $oidc.audience "roles" (join "," $roles) "roles-claim" $oidc.rolesClaim "name-claim" $oidc.nameClaim "scope" $oidc.scope }}
- {{ printf "--oidc-%s=%s" $flag $value | quote }}
{{- end }}
{{- end }}
{{- end }}

{{- define "headrace.credentialArgs" -}}
{{- if .Values.auth.enabled }}
- --token-file=/etc/headrace/auth/token
{{- end }}
{{- if .Values.tls.existingSecret }}
- --tls-cert=/etc/headrace/tls/tls.crt
- --tls-key=/etc/headrace/tls/tls.key
- --tls-ca=/etc/headrace/tls/ca.crt
- --tls-server-name={{ .Values.tls.serverName }}
{{- end }}
{{- end }}

{{- define "headrace.serveArgs" -}}
{{- $values := .root.Values -}}
- serve
- {{ .name }}
- --listen={{ $values.listenHost }}:{{ include "headrace.grpcPort" . }}
- --health={{ $values.listenHost }}:{{ include "headrace.healthPort" . }}
- --metrics={{ $values.listenHost }}:{{ include "headrace.metricsPort" . }}
- --log-level={{ $values.logLevel }}
- --drain-seconds={{ int (index $values .name).drainSeconds }}
{{- if $values.web.enabled }}
- --http={{ $values.listenHost }}:{{ include "headrace.webPort" . }}
{{- end }}
{{- if eq .name "coordinator" }}
{{- include "headrace.storeArgs" .root }}
{{- range $key := list "maxStudies" "maxRunning" "leaseSeconds" "keepDays" "keepGb" "minFreeMb" }}
{{- with get $values.coordinator $key }}
- --{{ kebabcase $key }}={{ int64 . }}
{{- end }}
{{- end }}
- --scenario-service={{ include "headrace.address" (dict "root" .root "name" "scenarios") }}
- --discover={{ .root.Release.Namespace }}/{{ include "headrace.name" (dict "root" .root "name" "scuc") }}
{{- else if eq .name "scuc" }}
- --gas-service={{ include "headrace.address" (dict "root" .root "name" "gas") }}
- --commit-slots={{ int $values.scuc.commitSlots }}
{{- end }}
{{- include "headrace.peopleArgs" .root }}
{{- include "headrace.credentialArgs" .root }}
{{- if $values.tls.clientAuth }}
- --tls-client-auth
{{- else if not (and $values.tls.existingSecret $values.auth.enabled) }}
- --insecure
{{- end }}
{{- end }}

{{/* The kubelet cannot probe over TLS, so probes go to a plaintext port that serves only health. */}}
{{- define "headrace.probes" -}}
{{- $port := include "headrace.healthPort" . -}}
startupProbe:
  grpc: {port: {{ $port }}, service: liveness}
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 90
readinessProbe:
  grpc: {port: {{ $port }}, service: readiness}
  periodSeconds: 5
  timeoutSeconds: 5
  failureThreshold: 3
livenessProbe:
  grpc: {port: {{ $port }}, service: liveness}
  periodSeconds: 20
  timeoutSeconds: 10
  failureThreshold: 6
{{- end }}
