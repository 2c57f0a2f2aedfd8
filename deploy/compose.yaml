# The four services, Prometheus and Grafana on one machine. Ports are published on loopback only.
#   export HEADRACE_TOKEN=$(openssl rand -hex 24)
#   docker compose -f deploy/compose.yaml up --build
name: headrace

x-service: &service
  image: headrace:0.1.0
  pull_policy: never # the coordinator builds it
  environment:
    HEADRACE_TOKEN: ${HEADRACE_TOKEN:?set HEADRACE_TOKEN to 16 or more characters}
    HEADRACE_LISTEN: 0.0.0.0:50051
    HEADRACE_METRICS: 0.0.0.0:9464
    HEADRACE_INSECURE: "true" # no TLS on this private network; the token is still required
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 35s
  restart: unless-stopped

services:
  coordinator:
    <<: *service
    pull_policy: build
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command:
      - serve
      - coordinator
      - --state=/var/lib/headrace/state
      - --scenario-service=scenarios:50051
      - --scuc-dns=scuc:50051
      - --http=0.0.0.0:8080
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]
    volumes: ["studies:/var/lib/headrace"]

  scuc:
    <<: *service
    command: [serve, scuc, "--gas-service=gas:50051"]
    deploy:
      replicas: 2 # or --scale scuc=N
      resources:
        limits: {cpus: "1"} # a slot for each

  gas:
    <<: *service
    command: [serve, gas]

  scenarios:
    <<: *service
    command: [serve, scenarios]

  prometheus:
    image: docker.io/prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../charts/headrace/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro
      - metrics:/prometheus
    restart: unless-stopped

  grafana:
    image: docker.io/grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true" # as a viewer; nobody can log in
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/headrace.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/headrace.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/headrace.yaml:ro
      - ../charts/headrace/files/dashboard.json:/etc/grafana/dashboards/headrace.json:ro
    restart: unless-stopped

volumes:
  studies:
  metrics:
