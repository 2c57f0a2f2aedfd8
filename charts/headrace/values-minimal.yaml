# A trial on a one-node cluster, sized for six-bus. Studies are lost when the coordinator's pod is.
coordinator:
  maxRunning: 2
  resources:
    requests: {cpu: 100m, memory: 384Mi}
    limits: {memory: 1Gi}
  persistence:
    enabled: false
scuc:
  replicas: 1
  drainSeconds: 25
  resources:
    requests: {cpu: 500m, memory: 512Mi}
    limits: {cpu: "1", memory: 1Gi}
gas:
  resources:
    requests: {cpu: 100m, memory: 192Mi}
scenarios:
  resources:
    requests: {cpu: 50m, memory: 192Mi}
disruptionBudgets:
  enabled: false
networkPolicy:
  enabled: false
