{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
{{- $calls := dict "test" (list "coordinator") "coordinator" (list "scenarios" "scuc") "scuc" (list "gas") "gas" list "scenarios" list }}
{{- $grpc := include "headrace.grpcPort" . }}
{{- if .Values.backup.existingClaim }}
{{- $_ := set $calls "backup" list }}
{{- end }}
{{- $own := .Values.coordinator }}
{{- range $name, $callees := $calls }}
{{- $component := dict "root" $ "name" $name }}
{{- $serves := has $name (include "headrace.services" $ | splitList " ") }}
{{- $stores := has $name (list "coordinator" "backup") }}
{{- $outside := list }}
{{- range $key, $used := dict "database" (and $stores $own.database.existingSecret) "s3" (and $stores $own.s3.url) "oidc" (and $serves $.Values.auth.oidc.issuer) }}
{{- if $used }}
{{- $outside = append $outside (get $policy $key) }}
{{- end }}
{{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "headrace.metadata" $component | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "headrace.selector" $component | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- if $serves }}
  ingress:
    - ports:
        - {port: {{ $grpc }}, protocol: TCP}
      from:
        {{- range $caller, $called := $calls }}
        {{- if has $name $called }}
        - podSelector:
            matchLabels:
              {{- include "headrace.selector" (dict "root" $ "name" $caller) | nindent 14 }}
        {{- end }}
        {{- end }}
    {{- with ternary $policy.coordinatorClients $policy.directClients (eq $name "coordinator") }}
    - ports:
        - {port: {{ $grpc }}, protocol: TCP}
        {{- if $.Values.web.enabled }}
        - {port: {{ include "headrace.webPort" $ }}, protocol: TCP}
        {{- end }}
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
    {{- with $policy.scrapers }}
    - ports:
        - {port: {{ include "headrace.metricsPort" $ }}, protocol: TCP}
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
  {{- end }}
  {{- if or $callees $outside }}
  egress:
    {{- with $callees }}
    - ports:
        - {port: {{ $grpc }}, protocol: TCP}
      to:
        {{- range . }}
        - podSelector:
            matchLabels:
              {{- include "headrace.selector" (dict "root" $ "name" .) | nindent 14 }}
        {{- end }}
    {{- end }}
    {{- range $outside }}
    - ports:
        {{- range .ports }}
        - {port: {{ . }}, protocol: TCP}
        {{- end }}
      {{- with .to }}
      to:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- end }}
    {{- /* To any address, since a node-local DNS cache is not a pod. OpenShift's DNS pods use 5353. */}}
    - ports:
        {{- range list 53 5353 }}
        - {port: {{ . }}, protocol: UDP}
        - {port: {{ . }}, protocol: TCP}
        {{- end }}
    {{- if eq $name "coordinator" }}
    - ports:
        {{- range $policy.apiServer.ports }}
        - {port: {{ . }}, protocol: TCP}
        {{- end }}
      {{- with $policy.apiServer.cidrs }}
      to:
        {{- range . }}
        - ipBlock: {cidr: {{ quote . }}}
        {{- end }}
      {{- end }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}
