roles:
  - name: a
    permissions: [{ action: read, resourceSpec: [{ rego: ok }] }]
rego: |
  package anything

  ok if {
    undeclared(input.action)
  }
