# A blog, with policies by resource type: who owns a post, who moderates, and what state the post is in.
policies:
  - { resource_type: post, duration: 300, auth_mode: owner, permissions: [read, edit] }
  - resource_type: post
    duration: 3600
    auth_mode: attributes
    resource_attributes: [state:live]
    permissions: [read]
  - resource_type: post
    duration: 60
    auth_mode: [owner, attributes]
    resource_attributes: [review:passed]
    permissions: [publish]
  - {
      resource_type: post,
      duration: 60,
      auth_mode: one_group,
      groups: [moderators, staff],
      permissions: [read, remove],
    }
  # The house rules are one post that the policies above do not reach.
  - {
      resource_type: post,
      resource_id: house-rules,
      duration: 60,
      auth_mode: groups,
      groups: [staff],
      permissions: [read, edit],
    }

routes:
  - { match: "GET /posts/{id}", action: read, resource: { type: post, id: "${params.id}" }, anonymous: true }
  - { match: "PUT /posts/{id}", action: edit, resource: { type: post, id: "${params.id}" } }
  - { match: "DELETE /posts/{id}", action: remove, resource: { type: post, id: "${params.id}" } }
  - { match: "POST /posts/{id}/publish", action: publish, resource: { type: post, id: "${params.id}" } }
