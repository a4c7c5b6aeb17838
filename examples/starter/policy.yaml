# This is an example to change into your own policy. Whatever it does not grant is denied.

# A role's name is the one in your users' tokens. Any one of its permissions is enough to allow a request.
roles:
  - name: analyst
    permissions:
      # `*` stands for any text.
      - { action: read, resource: reports/* }
  - name: editor
    inherits: [analyst]
    permissions:
      # `if` takes a condition. This one compares a part of the path with a claim of the token.
      - { action: write, resource: reports/*, if: params.desk == claims.desk }

# A deny rule wins over every permission.
deny:
  - { name: suspended, if: has(claims.suspended) && claims.suspended }

# A route says which action a request asks for, and on which resource. Any other request is denied.
routes:
  - match: GET /healthz
    allow: anyone
  - match: GET /reports/{desk}/{name}
    action: read
    resource: reports/${params.desk}/${params.name}
  - match: PUT /reports/{desk}/{name}
    action: write
    resource: reports/${params.desk}/${params.name}

# A guarantee says what must never be allowed. Postern proves it for every possible request, or refuses the policy.
guarantees:
  - name: only editors write
    never: { action: write, unless: '"editor" in subject.roles' }

# `postern test` runs these, and so does every upload. A test with no `subject` has no token.
tests:
  - name: anyone may check the health
    request: GET /healthz
    expect: allow
  - name: an analyst reads any report
    subject: { roles: [analyst] }
    request: GET /reports/sport/q1.csv
    expect: allow
  - name: an editor writes for their own desk
    subject: { roles: [editor], claims: { desk: sport } }
    request: PUT /reports/sport/q1.csv
    expect: allow
  - name: an editor writes for no other desk
    subject: { roles: [editor], claims: { desk: sport } }
    request: PUT /reports/money/q1.csv
    expect: deny
  - name: a suspended user reads nothing
    subject: { roles: [analyst], claims: { suspended: true } }
    request: GET /reports/sport/q1.csv
    expect: deny
