# One function for each kind of condition. `check` is a cell of the tables.
package postern.checks

import rego.v1

import data.postern.fields
import data.postern.question
import data.postern.templates

equals(values, check) if {
	some value in values
	found := question.text(value)
	some template in check.any_of
	found == templates.fill(template)
}

# A pattern with no wildcard, or with one `*`.
like(values, check) if {
	some value in values
	question.text(value) == templates.fill(check.exact)
}

like(values, check) if {
	prefix := templates.fill(check.prefix)
	suffix := templates.fill(check.suffix)
	some value in values
	found := question.text(value)
	startswith(found, prefix)
	endswith(trim_prefix(found, prefix), suffix)
}

# Any other pattern. The WASM compiles the expression on every call, so this is the slow kind.
matches(values, check) if {
	some value in values
	regex.match(templates.fill(check.regex), question.text(value))
}

member(memberships, check) if {
	some membership in question.list(memberships)
	question.collective(membership, check.of) == check.name
	in_capacity(membership, check)
}

in_capacity(_, check) if not check.capacities

in_capacity(membership, check) if question.text(membership.capacity) in check.capacities

resource_member(check) if {
	question.resource_type == check.type
	member(question.resource.memberships, check)
}

# A resource with no owner is owned by no one, because a subject's id is never empty.
owner if question.text(question.resource.owner) == question.subject_id

in_group(check) if {
	some group in check.any_of
	group in question.groups
}

tagged(check) if {
	some tag in check.any_of
	equals(fields.attribute_all(tag.field), tag)
}
