actions: { unused: read }
resources: []
roles:
  - name: a
    permissions:
      - { action: read, resource: docs/* }
      - { action: read, resource: docs/one }
      - { action: s3:GetObjekt, resource: x }
routes:
  - { match: GET /docs/one, action: read, resource: docs/one }
  - { match: "/{rest...}", allow: anyone }
