# values.schema.json refuses unknown keys. docs/how-to/kubernetes.md is the guide.

fullnameOverride: ""

image:
  repository: headrace # built from deploy/Dockerfile; no public image exists
  tag: "" # default: the chart's appVersion
  digest: "" # sha256:...; wins over the tag
  pullPolicy: IfNotPresent
  pullSecrets: [] # Secret names

logLevel: info
listenHost: 0.0.0.0 # "[::]" on an IPv6 cluster

auth:
  enabled: true
  # A Secret whose key `token` holds tokens, one a line. Without one the chart makes a token and keeps it.
  existingSecret: ""

tls:
  # A Secret with tls.crt, tls.key and ca.crt. The services present this certificate as servers and as clients.
  existingSecret: ""
  serverName: headrace # a DNS name in the certificate; the services expect it of each other
  clientAuth: false # mutual TLS

# For every pod. A service's own `pod` takes the same keys, and each key there replaces the one here.
pod:
  annotations: {}
  labels: {}
  env: []
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  # OpenShift assigns these itself: set all three to null there.
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001

coordinator: # always one pod: it locks its volume
  maxStudies: 100
  drainSeconds: 25
  maxUnavailable: 1 # 0 blocks node drains; an evicted coordinator resumes its study
  resources:
    requests: {cpu: "1", memory: 1536Mi}
    limits: {memory: 3Gi}
  service:
    type: ClusterIP # the other types need TLS
    annotations: {}
  persistence:
    enabled: true
    existingClaim: ""
    storageClass: "" # default: the cluster's. SQLite needs block storage, not NFS
    size: 20Gi
  pod: {}

scuc:
  replicas: 2 # unless autoscaled
  drainSeconds: 120
  maxUnavailable: 1
  resources: # one slot for each whole core of the CPU limit; allow 1Gi a slot
    requests: {cpu: "2", memory: 2304Mi}
    limits: {cpu: "2", memory: 3Gi}
  hpa:
    enabled: false
    minReplicas: 1
    maxReplicas: 8
    cpuPercent: 60
  keda:
    enabled: false
    prometheusAddress: "" # such as http://prometheus-operated.monitoring.svc:9090
    authenticationRef: "" # a TriggerAuthentication, if Prometheus needs one
    minReplicas: 0
    maxReplicas: 16
    subproblemsPerPod: 4
    idleSeconds: 600 # with nothing pending for this long, down to minReplicas
  pod: {}

gas:
  replicas: 1
  drainSeconds: 25
  maxUnavailable: 1
  resources:
    requests: {cpu: 500m, memory: 256Mi}
    limits: {memory: 1Gi}
  hpa:
    enabled: false
    minReplicas: 1
    maxReplicas: 4
    cpuPercent: 80
  pod: {}

scenarios:
  replicas: 1
  drainSeconds: 25
  maxUnavailable: 1
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}
  pod: {}

test: # the pod of `helm test`
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 512Mi}
  pod: {}

disruptionBudgets:
  enabled: true

networkPolicy: # each list holds NetworkPolicy peers; an empty list admits nobody
  enabled: true
  coordinatorClients:
    - podSelector: {} # this namespace
  directClients: [] # who may call the SCUC, gas and scenario services on their own
  scrapers:
    - namespaceSelector: {} # any pod in the cluster
  apiServer:
    ports: [443, 6443]
    cidrs: [] # empty: any address, on those ports

monitoring:
  labels: {} # on the ServiceMonitor and the PrometheusRule, for Prometheus to select them by
  serviceMonitor:
    enabled: false
    interval: 15s
  prometheusRule:
    enabled: false
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"} # what Grafana's sidecar looks for
    annotations: {}
