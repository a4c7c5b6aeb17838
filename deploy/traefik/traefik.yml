# For Traefik 3. Run it from this folder: traefik --configFile=traefik.yml
global:
  checkNewVersion: false
  sendAnonymousUsage: false

entryPoints:
  web:
    address: 127.0.0.1:8000
    # Some backends read X_Auth_Subject as X-Auth-Subject, so Postern refuses a request that has such a header.
    # Traefik 3.7.6 and later can drop the header instead:
    # http:
    #   underscoreHeadersStrategy: delete
providers:
  file:
    filename: dynamic.yml
