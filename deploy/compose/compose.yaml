# A demo on this machine alone, with passwords that everyone knows. See docs/proxies.md.
name: postern-demo

services:
  postern:
    build: { context: ../.., dockerfile: deploy/Dockerfile }
    command: [serve, /policy/policy.yaml, --watch]
    environment:
      POSTERN_ISSUER: http://localhost:8080/realms/demo
      POSTERN_JWKS: http://keycloak:8080/realms/demo/protocol/openid-connect/certs
      POSTERN_AUDIENCE: app
      POSTERN_ADMIN_TOKEN: demo-admin
    volumes: [../../examples/quickstart:/policy:ro, state:/var/lib/postern]
    read_only: true
    tmpfs: [/tmp]
    ports: [127.0.0.1:8181:8181]

  traefik:
    image: traefik:v3.7
    command:
      - --global.checknewversion=false
      - --global.sendanonymoususage=false
      - --entrypoints.web.address=:8000
      - --entrypoints.web.http.underscoreheadersstrategy=delete
      - --providers.file.filename=/dynamic.yml
    volumes: [./dynamic.yml:/dynamic.yml:ro]
    ports: [127.0.0.1:8000:8000]

  app:
    image: traefik/whoami:v1.11

  keycloak:
    image: quay.io/keycloak/keycloak:26.7
    command: [start-dev, --import-realm, --hostname=http://localhost:8080]
    environment: { KC_BOOTSTRAP_ADMIN_USERNAME: admin, KC_BOOTSTRAP_ADMIN_PASSWORD: demo-admin }
    volumes: [./realm.json:/opt/keycloak/data/import/demo-realm.json:ro]
    ports: [127.0.0.1:8080:8080]

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro

  grafana:
    image: grafana/grafana:11.6.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
    volumes:
      - ./grafana-datasource.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ./grafana-dashboards.yml:/etc/grafana/provisioning/dashboards/postern.yml:ro
      - ../grafana:/dashboards:ro
    ports: [127.0.0.1:3000:3000]

volumes:
  state:
