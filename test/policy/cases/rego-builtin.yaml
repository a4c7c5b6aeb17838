roles:
  - name: a
    permissions: [{ action: read, resourceSpec: [{ rego: ok }] }]
rego: |
  ok if http.send({"method": "get", "url": input.resource}).status_code == 200
