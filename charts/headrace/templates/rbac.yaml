{{- $coordinator := dict "root" . "name" "coordinator" }}
{{- range $name := list "coordinator" "worker" }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "headrace.metadata" (dict "root" $ "name" $name) | nindent 2 }}
  {{- if and (eq $name "coordinator") $.Values.coordinator.serviceAccountAnnotations }}
  annotations:
    {{- toYaml $.Values.coordinator.serviceAccountAnnotations | nindent 4 }}
  {{- end }}
automountServiceAccountToken: false
{{- end }}
---
# Slices have generated names, so the rule cannot be narrowed to the SCUC Service's.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "headrace.metadata" $coordinator | nindent 2 }}
rules:
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    verbs: [list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "headrace.metadata" $coordinator | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ include "headrace.name" $coordinator }}
subjects:
  - kind: ServiceAccount
    name: {{ include "headrace.name" $coordinator }}
    namespace: {{ .Release.Namespace | quote }}
