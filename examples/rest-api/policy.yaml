# A plain REST API: roles, scopes, tenants, and one rule of custom logic.
roles:
  - name: customer
    permissions:
      - { action: [read_order, place_order], resource: "${claims.tenant}/*" }
  - name: support
    groups: [/helpdesk]
    permissions:
      - { action: read_order, resource: "*" }
      - action: refund_order
        resourceSpec: [{ rego: small_refund }]
  - name: admin
    inherits: [support]
    permissions:
      - { action: "*_order", resource: "*" }

routes:
  - { match: GET /openapi.json, allow: anyone }
  - { match: GET /me, allow: authenticated }
  - { match: "/admin/{rest...}", roles: [admin] }
  - match: GET /tenants/{tenant}/orders/{id}
    action: read_order
    resource: ${params.tenant}/${params.id}
  - match: POST /tenants/{tenant}/orders
    action: place_order
    resource: ${params.tenant}/new
    when: [{ claim: scope, operation: contains, value: orders:write }]
  - match: POST /tenants/{tenant}/orders/{id}/refunds/{amount}
    action: refund_order
    resource: ${params.tenant}/${params.id}

rego: |
  small_refund if {
    regex.match(`^[0-9]+$`, input.params.amount)
    to_number(input.params.amount) <= 100
  }
