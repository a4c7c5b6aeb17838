action: []
actions:
  - a: [b]
  - b: [a]
  - a: x
roles:
  - name: one
    inherits: [two, thre]
    permissions:
      - action: read
      - { action: read, resources: x }
      - { action: [], resource: x }
      - { action: read, resource: "${subject.name}" }
      - { action: read, resourceSpec: [] }
      - action: read
        resourceSpec:
          - { attr: a, operation: equal, value: 1 }
          - { attr: a, operation: in, value: 1 }
          - { attr: a, operation: like, value: "[z-a]" }
          - { org: o, capacity: }
          - { organization: o }
          - { rego: absent }
  - { name: two, inherits: one }
  - name: three
  - permissions: []
