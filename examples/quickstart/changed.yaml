# As policy.yaml, but analysts may now write their drafts.
roles:
  - name: analyst
    permissions:
      - { action: read, resource: reports/* }
      - { action: write, resource: reports/draft-* }
  - name: editor
    inherits: [analyst]
    permissions:
      - { action: write, resource: reports/* }

routes:
  - { match: GET /healthz, allow: anyone }
  - match: GET /reports/{name}
    action: read
    resource: reports/${params.name}
  - match: PUT /reports/{name}
    action: write
    resource: reports/${params.name}

tests:
  - { name: analysts read reports, subject: { roles: [analyst] }, request: GET /reports/q1.csv, expect: allow }
  - { name: analysts do not write them, subject: { roles: [analyst] }, request: PUT /reports/q1.csv, expect: deny }
