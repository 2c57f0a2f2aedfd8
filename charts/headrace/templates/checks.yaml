{{- /* Values that are each valid, but not together. */}}
{{- $scuc := .Values.scuc }}
{{- if and $scuc.hpa.enabled $scuc.keda.enabled }}
{{- fail "scuc.hpa and scuc.keda would fight over the replicas: enable one" }}
{{- end }}
{{- if and $scuc.keda.enabled (not $scuc.keda.prometheusAddress) }}
{{- fail "scuc.keda needs scuc.keda.prometheusAddress" }}
{{- end }}
{{- range $key, $scaler := dict "scuc.hpa" $scuc.hpa "scuc.keda" $scuc.keda "gas.hpa" .Values.gas.hpa }}
{{- if and $scaler.enabled (gt (int $scaler.minReplicas) (int $scaler.maxReplicas)) }}
{{- fail (printf "%s.minReplicas is above its maxReplicas" $key) }}
{{- end }}
{{- end }}
{{- if and .Values.tls.clientAuth (not .Values.tls.existingSecret) }}
{{- fail "tls.clientAuth needs tls.existingSecret" }}
{{- end }}
{{- $secured := and .Values.tls.existingSecret (or .Values.auth.enabled .Values.tls.clientAuth) }}
{{- if and (ne .Values.coordinator.service.type "ClusterIP") (not $secured) }}
{{- fail "a coordinator.service.type other than ClusterIP needs tls.existingSecret, and auth.enabled or tls.clientAuth" }}
{{- end }}
{{- $coordinator := .Values.coordinator }}
{{- if and (gt (int $coordinator.replicas) 1) (not (include "headrace.sharedResults" .)) }}
{{- fail "coordinator.replicas above 1 needs coordinator.database, and either a ReadWriteMany volume, or coordinator.s3 with coordinator.persistence off" }}
{{- end }}
{{- $lasting := or $coordinator.persistence.enabled (and $coordinator.database.existingSecret $coordinator.s3.url) }}
{{- if and (or $coordinator.database.existingSecret $coordinator.s3.url .Values.backup.existingClaim) (not $lasting) }}
{{- fail "coordinator.database, coordinator.s3 and backup need coordinator.persistence, unless the first two are both set" }}
{{- end }}
{{- $auth := .Values.auth }}
{{- if and (or $auth.usersSecret $auth.oidc.issuer) (not $auth.enabled) }}
{{- fail "auth.usersSecret and auth.oidc need auth.enabled, for the services' own token" }}
{{- end }}
{{- if and $auth.oidc.issuer (not (and $auth.oidc.audience $auth.oidc.roles)) }}
{{- fail "auth.oidc.issuer needs auth.oidc.audience and auth.oidc.roles" }}
{{- end }}
{{- $web := .Values.web }}
{{- if and $web.ingress.host (not (and $web.enabled $web.ingress.tlsSecret $auth.enabled)) }}
{{- fail "web.ingress needs web.enabled, web.ingress.tlsSecret and auth.enabled" }}
{{- end }}
