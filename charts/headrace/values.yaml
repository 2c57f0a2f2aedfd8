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
  # They are an admin's, and the services call each other with the first.
  existingSecret: ""
  usersSecret: "" # a Secret whose key `users` holds a name, a role and a token on each line
  oidc: # docs/how-to/access.md explains each
    issuer: ""
    audience: ""
    roles: {} # such as {planners: submit, "*": read}
    rolesClaim: groups
    nameClaim: sub
    scope: openid profile email
    caSecret: "" # a Secret whose ca.crt signed the provider's certificate

web: # each service's calls as JSON on port 8080, and the coordinator's page
  enabled: false
  ingress: # to the coordinator; made if it has a host
    host: ""
    tlsSecret: ""
    className: ""
    annotations: {}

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

coordinator:
  replicas: 1 # more need `database`, and a ReadWriteMany volume or `s3` in place of a volume
  maxStudies: 100 # waiting or running
  maxRunning: 4 # allow 640Mi of memory for each study the size of ieee118
  leaseSeconds: 15 # another coordinator takes over after about this long
  keepDays: 0 # delete ended studies after this long; 0: never
  keepGb: 0 # delete the oldest when ended studies take more than this; 0: never
  minFreeMb: 0 # refuse new studies with less room than this; 0: 5% of the volume, at most 1024
  database:
    existingSecret: "" # a Secret whose key `url` is postgresql://USER:PASSWORD@HOST/NAME. Without one, SQLite
  s3: # results and checkpoints. Without it, they are on the volume
    url: "" # s3://BUCKET/PREFIX
    endpoint: "" # default: AWS
    region: ""
    existingSecret: "" # with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
  serviceAccountAnnotations: {} # such as a cloud role for the bucket, in place of those keys
  drainSeconds: 25
  maxUnavailable: 1 # 0 blocks node drains; an evicted coordinator resumes its study
  resources:
    requests: {cpu: "1", memory: 1536Mi}
    limits: {memory: 4Gi} # a third is for requests
  service:
    type: ClusterIP # the other types need TLS
    annotations: {}
  persistence: # may be turned off with both `database` and `s3`
    enabled: true
    accessMode: ReadWriteOnce
    existingClaim: ""
    storageClass: "" # default: the cluster's. SQLite needs block storage, not NFS
    size: 20Gi
  pod: {}

scuc:
  replicas: 2 # unless autoscaled
  commitSlots: 1 # solvers in each pod that are kept for CommitUnits
  drainSeconds: 120
  maxUnavailable: 1
  resources: # one slot for each whole core of the CPU limit; a quarter of the memory is for requests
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
    minReplicas: 1 # 0 needs KEDA 2.19 or later, and leaves CommitUnits without a pod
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
    limits: {memory: 2Gi} # at least half the coordinator's, to sample whatever that accepts
  pod: {}

backup: # a CronJob, made if it has a claim to write to
  existingClaim: ""
  schedule: "17 2 * * *"
  keep: 7 # whole copies; the claim needs room for one more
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
  # Each is opened only if that feature is in use. An empty `to` is any address.
  database: {ports: [5432], to: []}
  s3: {ports: [443], to: []}
  oidc: {ports: [443], to: []}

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
