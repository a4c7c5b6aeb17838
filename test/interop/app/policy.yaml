roles:
  - name: support
    permissions:
      - { action: read, type: order, if: resource.attributes.tenant == claims.tenant }

routes:
  - { match: GET /orders, allow: authenticated }
  - { match: GET /why, allow: authenticated }
  - { match: "GET /orders/{id}", action: read, resource: { type: order, id: "${params.id}" } }
