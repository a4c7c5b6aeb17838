package postern.checks_test

import rego.v1

import data.postern.checks
import data.postern.templates

home := ["home/", {"source": "subject"}]

test_a_variable_is_filled_in if templates.fill(home) == "home/u1" with input.subject.id as "u1"

test_a_missing_or_empty_variable_is_undefined if {
	not templates.fill(home) with input as {}
	not templates.fill(home) with input.subject.id as ""
}

test_a_variable_is_never_a_wildcard if {
	check := {"regex": [`\A`, {"source": "subject", "in_regex": true}, `\z`]}
	not checks.matches(["anything"], check) with input.subject.id as `\E.*\Q`
	checks.matches([`\E.*\Q`], check) with input.subject.id as `\E.*\Q`
}

test_numbers_equal_their_text if checks.equals([3], {"any_of": ["2", "3"]})

test_prefix_and_suffix_may_not_overlap if {
	not checks.like(["abc"], {"prefix": "ab", "suffix": "bc"})
	checks.like(["ab\nbc"], {"prefix": "ab", "suffix": "bc"})
}

test_capacity_is_any_unless_named if {
	memberships := [{"org": "O", "capacity": "editor"}]
	checks.member(memberships, {"of": "org", "name": "O"})
	not checks.member(memberships, {"of": "org", "name": "O", "capacities": ["admin"]})
	not checks.member(memberships, {"of": "group", "name": "O"})
}

test_no_one_owns_a_resource_with_no_owner if {
	checks.owner with input as {"subject": {"id": "u1"}, "resource": {"owner": "u1"}}
	not checks.owner with input as {"subject": {}, "resource": {}}
	not checks.owner with input as {"subject": {"id": ""}, "resource": {"owner": ""}}
}
