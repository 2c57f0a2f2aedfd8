{{- range $name := include "headrace.services" . | splitList " " }}
{{- $component := dict "root" $ "name" $name }}
{{- $service := (index $.Values $name).service | default dict }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "headrace.metadata" $component | nindent 2 }}
  {{- with $service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $service.type | default "ClusterIP" }}
  selector:
    {{- include "headrace.selector" $component | nindent 4 }}
  ports:
    - {name: grpc, port: {{ include "headrace.grpcPort" $ }}, targetPort: grpc}
    {{- if $.Values.web.enabled }}
    - {name: web, port: {{ include "headrace.webPort" $ }}, targetPort: web, appProtocol: {{ ternary "http" "https" (empty $.Values.tls.existingSecret) }}}
    {{- end }}
{{- end }}
---
# Metrics need no token, so they have a Service of their own that never leaves the cluster.
apiVersion: v1
kind: Service
metadata:
  {{- include "headrace.metadata" (dict "root" . "name" "metrics") | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "headrace.releaseSelector" . | nindent 4 }}
  ports:
    - {name: metrics, port: {{ include "headrace.metricsPort" . }}, targetPort: metrics}
