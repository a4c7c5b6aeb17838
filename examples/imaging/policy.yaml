# An imaging platform. Global groups say what kind of user someone is; projects say whose data they may touch.
rights:
  - { name: view_images, claim_key: imaging/pacs, claim_value: view }
  - { name: store_images, claim_key: imaging/pacs, claim_value: store }
  - { name: run_workflows, claim_key: imaging/workflows, claim_value: run }
  - { name: open_applications, claim_key: imaging/apps, claim_value: open }
  - { name: use_files, claim_key: policy, claim_value: files, s3: [s3:GetObject, s3:PutObject, s3:ListBucket] }
  - { name: manage_project_users, claim_key: imaging/admin, claim_value: members }
  - { name: manage_project_software, claim_key: imaging/admin, claim_value: software }

project_roles:
  # The first one is also the role of each project's system user.
  - { name: scientist, rights: [view_images, store_images, run_workflows, open_applications, use_files] }
  - { name: reader, rights: [view_images] }
  - name: lead
    rights:
      [
        view_images,
        store_images,
        run_workflows,
        open_applications,
        use_files,
        manage_project_users,
        manage_project_software,
      ]

roles:
  - name: user
    groups: [/imaging-users]
    permissions:
      - { action: view_study, resourceSpec: [{ right: view_images }] }
      - { action: store_study, resourceSpec: [{ right: store_images }] }
      - action: run_workflow
        resourceSpec: [{ right: run_workflows }, { software: "${params.workflow}" }]
  - name: admin
    groups: [/imaging-admins]
    inherits: [user]
    permissions:
      - { action: view_study, resource: "*" }

routes:
  - { match: GET /, allow: authenticated, project: "${cookie.Project}" }
  # The viewer keeps the chosen project in a cookie. The archive learns it from the Project header.
  - { match: "GET /dicom-web/studies/{rest...}", action: view_study, project: "${cookie.Project}" }
  - { match: POST /dicom-web/studies, action: store_study, project: "${cookie.Project}" }
  - { match: "POST /projects/{project}/workflows/{workflow}/runs", action: run_workflow, project: "${params.project}" }
  - match: /applications/{project}/{rest...}
    allow: authenticated
    project: ${params.project}
    when: [{ right: open_applications }]
  - { match: /files, preset: s3 }
