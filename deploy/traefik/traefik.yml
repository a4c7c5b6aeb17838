# Traefik 3.7.6 or later. Run it from this folder: traefik --configFile=traefik.yml
global:
  checkNewVersion: false
  sendAnonymousUsage: false

entryPoints:
  web:
    address: 127.0.0.1:8000
    http:
      # Some backends read X_Auth_Subject as X-Auth-Subject. Postern refuses such a request; this drops the header first.
      underscoreHeadersStrategy: delete

providers:
  file:
    filename: dynamic.yml
