# Needs KEDA, the Prometheus Operator in the namespace `monitoring`, and the Secret `headrace-tls`.
tls:
  existingSecret: headrace-tls
  clientAuth: true
coordinator:
  persistence:
    size: 100Gi
scuc:
  resources:
    requests: {cpu: "4", memory: 4352Mi}
    limits: {cpu: "4", memory: 6Gi}
  keda:
    enabled: true
    prometheusAddress: http://prometheus-operated.monitoring.svc:9090
    subproblemsPerPod: 8
gas:
  hpa:
    enabled: true
    minReplicas: 2
scenarios:
  replicas: 2
networkPolicy:
  scrapers:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
monitoring:
  labels: {release: prometheus} # kube-prometheus-stack selects by the name of its own release
  serviceMonitor:
    enabled: true
  prometheusRule:
    enabled: true
  dashboard:
    enabled: true
