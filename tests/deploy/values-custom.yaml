# Takes the branches that the default, minimal and production values leave.
fullnameOverride: planner
image:
  repository: registry.example/headrace
  digest: sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef
  pullSecrets: [registry]
listenHost: "[::]"
auth:
  existingSecret: own-token
  oidc:
    issuer: https://login.example/realms/grid
    audience: headrace
    roles: {"Hydro planners: North": submit, "*": read}
    caSecret: own-ca
web:
  enabled: true
  ingress: {host: planner.example, tlsSecret: own-tls, className: nginx, annotations: {example.com/note: "true"}}
backup: {existingClaim: own-backups, keep: 2}
tls: {existingSecret: own-tls, serverName: planner.example}
pod:
  annotations: {example.com/note: "true"}
  labels: {team: hydro, app.kubernetes.io/component: must-not-win}
  env: [{name: HEADRACE_TASK_TIMEOUT_SECONDS, value: "900"}]
  nodeSelector: {pool: general}
  priorityClassName: batch
  runAsUser: 1000650000
  runAsGroup: null
  fsGroup: null
coordinator:
  maxUnavailable: 0
  service: {type: LoadBalancer, annotations: {example.com/internal: "true"}}
  persistence: {existingClaim: own-claim}
  keepGb: 2000000
  minFreeMb: 100
  serviceAccountAnnotations: {example.com/role: planner}
scuc:
  maxUnavailable: 25%
  hpa: {enabled: true}
  pod:
    nodeSelector: {spot: "true"}
    tolerations: [{key: spot, operator: Exists}]
networkPolicy:
  coordinatorClients: []
  directClients: [{podSelector: {matchLabels: {app: market}}}]
  scrapers: []
  oidc: {ports: [8443], to: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: login}}}]}
  apiServer: {ports: [6443], cidrs: [192.0.2.1/32]}
monitoring:
  labels: {release: prometheus}
  serviceMonitor: {enabled: true}
  dashboard: {enabled: true, annotations: {grafana_folder: Planning}}
