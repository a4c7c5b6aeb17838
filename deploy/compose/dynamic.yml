http:
  middlewares:
    postern:
      forwardAuth:
        address: http://postern:8181/v1/forward-auth
        trustForwardHeader: false
        maxResponseBodySize: 4096
        authResponseHeaders: [X-Auth-Subject, X-Auth-Roles, X-Auth-Groups, X-Decision-Id, Project]

  routers:
    app:
      rule: PathPrefix(`/`)
      middlewares: [postern]
      service: app

  services:
    app:
      loadBalancer:
        servers:
          - url: http://app:80
