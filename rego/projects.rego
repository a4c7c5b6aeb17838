# Rights and software in the request's project.
# For a project that it stores, Postern adds `stored`, the subject's `role` in it, its `software` and its `bucket`.
package postern.projects

import rego.v1

import data.postern.question
import data.postern.tables
import data.postern.templates

holds(right) if {
	input.project.stored == true
	tables.project_roles[question.text(input.project.role)][right]
}

# For any other project, the token says.
holds(right) if {
	not input.project.stored
	id := question.text(input.project.id)
	id != ""
	about := tables.rights[right]
	entry := concat("_", [about.claim_value, id])
	entry in entries(input.subject.claims[about.claim_key])
}

entries(claim) := [claim] if {
	is_string(claim)
} else := question.list(claim)

runs(software) if {
	name := templates.fill(software)
	some mapped in question.list(input.project.software)
	question.text(mapped) == name
}

# The subject's rights that reach the resource, which must be the project's bucket or lie in it.
bucket_rights contains tables.rights[right] if {
	input.project.stored == true
	bucket := question.text(input.project.bucket)
	startswith(concat("", [question.resource_id, "/"]), concat("", [bucket, "/"]))
	some right, _ in tables.project_roles[question.text(input.project.role)]
}
