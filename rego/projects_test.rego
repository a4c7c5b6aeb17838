package postern.projects_test

import rego.v1

import data.postern.projects

tables := {
	"rights": {"open": {"id": "rights[0]", "claim_key": "a.b/c", "claim_value": "open"}},
	"project_roles": {"guest": {"open": true}},
}

claims := {"claims": {"a.b/c": ["open_p"]}}

test_a_claim_gives_a_right_in_its_own_project if {
	projects.holds("open") with input as {"subject": claims, "project": {"id": "p"}} with data.postern.tables as tables
	not projects.holds("open") with input as {"subject": claims, "project": {"id": "q"}} with data.postern.tables as tables
}

test_a_stored_project_goes_by_its_members_alone if {
	projects.holds("open") with input as {"project": {"stored": true, "role": "guest"}} with data.postern.tables as tables
	not projects.holds("open") with input as {"subject": claims, "project": {"id": "p", "stored": true}} with data.postern.tables as tables
}

test_a_bucket_is_not_a_prefix_of_another if {
	project := {"stored": true, "role": "guest", "bucket": "b"}
	count(projects.bucket_rights) == 1 with input as {"project": project, "resource": "b/k"} with data.postern.tables as tables
	count(projects.bucket_rights) == 0 with input as {"project": project, "resource": "b2/k"} with data.postern.tables as tables
}
