# No image is published: build deploy/Dockerfile and name yours here.
image:
  repository: postern
  tag: ""

# More than one needs a shared state: set POSTERN_STATE under `secrets` to a postgres:// URL, or `follow` under `config`.
replicas: 1

# The config file, such as { issuer: ..., audience: ... }.
config: {}

# A policy document, as text. Left empty, upload one.
policy: ""

# Variables that go into a Secret, such as POSTERN_ADMIN_TOKEN, POSTERN_CLIENT_TOKEN and POSTERN_STATE.
secrets: {}
# Or a Secret of your own with such keys. With several replicas it must have POSTERN_STATE.
existingSecret: ""

# For the state of a lone replica. Without it, uploads, projects and revocations go with the pod.
persistence:
  enabled: true
  size: 1Gi
  storageClass: ""

resources:
  requests: { cpu: 100m, memory: 128Mi }
  limits: { memory: 512Mi }

traefikMiddleware:
  enabled: true
  responseHeaders: [X-Auth-Subject, X-Auth-Roles, X-Auth-Groups, X-Decision-Id, Project]

serviceMonitor:
  enabled: false

# Postern believes what it is told of a request, so only the proxy and your own services should reach it.
networkPolicy:
  enabled: true
  from:
    - namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: traefik } }
  metricsFrom:
    - namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: monitoring } }
