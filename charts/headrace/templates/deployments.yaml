{{- $people := include "headrace.peopleFiles" . | fromYaml }}
{{- range $name := include "headrace.services" . | splitList " " }}
{{- $component := dict "root" $ "name" $name }}
{{- $own := index $.Values $name }}
{{- $pod := include "headrace.podSettings" $component | fromYaml }}
{{- $stateful := eq $name "coordinator" }}
{{- $alone := and $stateful (not (include "headrace.sharedResults" $)) }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "headrace.metadata" $component | nindent 2 }}
spec:
  {{- if $alone }}
  strategy:
    type: Recreate
  {{- end }}
  {{- if not (or ($own.hpa).enabled ($own.keda).enabled) }}
  replicas: {{ int $own.replicas }}
  {{- end }}
  selector:
    matchLabels:
      {{- include "headrace.selector" $component | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "headrace.labels" $component | fromYaml) $pod.labels | toYaml | nindent 8 }}
      {{- with $pod.annotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- include "headrace.podSpec" $component | nindent 6 }}
      {{- /* A server exits within 5 s of its drain's end. */}}
      terminationGracePeriodSeconds: {{ add $own.drainSeconds 10 }}
      {{- if not $alone }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "headrace.selector" $component | nindent 14 }}
      {{- end }}
      containers:
        - {{- include "headrace.container" $component | nindent 10 }}
          command: [headrace]
          args:
            {{- include "headrace.serveArgs" $component | nindent 12 }}
          ports:
            - {name: grpc, containerPort: {{ include "headrace.grpcPort" $ }}}
            {{- if $.Values.web.enabled }}
            - {name: web, containerPort: {{ include "headrace.webPort" $ }}}
            {{- end }}
            - {name: health, containerPort: {{ include "headrace.healthPort" $ }}}
            - {name: metrics, containerPort: {{ include "headrace.metricsPort" $ }}}
          {{- include "headrace.probes" $ | nindent 10 }}
          volumeMounts:
            {{- include "headrace.volumeMounts" $ | nindent 12 }}
            {{- range $volume, $_ := $people }}
            - {name: {{ $volume }}, mountPath: /etc/headrace/{{ $volume }}, readOnly: true}
            {{- end }}
            {{- if $stateful }}
            - {name: state, mountPath: /var/lib/headrace}
            {{- end }}
      volumes:
        {{- include "headrace.volumes" $ | nindent 8 }}
        {{- range $volume, $file := $people }}
        - name: {{ $volume }}
          secret:
            secretName: {{ quote $file.secret }}
            defaultMode: 288
            items:
              - {key: {{ $file.key }}, path: {{ $file.key }}}
        {{- end }}
        {{- if $stateful }}
        {{- include "headrace.stateVolume" $ | nindent 8 }}
        {{- end }}
{{- end }}
