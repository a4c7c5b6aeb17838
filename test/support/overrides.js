/** Users may post notes and use their own home. Only admins may delete a note. */
export const NOTES_AND_HOMES = `
roles:
  - name: user
    permissions: [{ action: use, resource: "home/\${subject.id}/*" }]
  - name: admin
    inherits: user
routes:
  - { match: "GET,POST /notes/{id}", roles: [user] }
  - { match: "DELETE /notes/{id}", roles: [admin] }
  - { match: "/home/{path...}", action: use, resource: "home/\${params.path}" }
  - { match: "/admin/{rest...}", roles: [admin] }
  - { match: "/public/{rest...}", allow: anyone }
`
