{{- $test := dict "root" . "name" "test" }}
{{- $pod := include "headrace.podSettings" $test | fromYaml }}
{{- $case := .Files.Glob "files/test-case/*" }}
# Not a hook: `helm test --logs` has taken every test hook for a pod.
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "headrace.metadata" $test | nindent 2 }}
data:
  {{- $case.AsConfig | nindent 2 }}
---
apiVersion: v1
kind: Pod
metadata:
  {{- include "headrace.metadata" (dict "root" . "name" "test" "labels" $pod.labels) | nindent 2 }}
  annotations:
    {{- merge (dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation") $pod.annotations | toYaml | nindent 4 }}
spec:
  {{- include "headrace.podSpec" $test | nindent 2 }}
  restartPolicy: Never
  activeDeadlineSeconds: 900
  containers:
    - {{- include "headrace.container" $test | nindent 6 }}
      command: [headrace]
      args:
        - solve
        - /case
        - --out=/tmp/results
        - --wait-seconds=180
        - --server={{ include "headrace.address" (dict "root" . "name" "coordinator") }}
        {{- with include "headrace.credentialArgs" . | trim }}
        {{- . | nindent 8 }}
        {{- end }}
      volumeMounts:
        {{- include "headrace.volumeMounts" . | nindent 8 }}
        - {name: case, mountPath: /case, readOnly: true}
  volumes:
    {{- include "headrace.volumes" . | nindent 4 }}
    - name: case
      configMap:
        name: {{ include "headrace.name" $test }}
