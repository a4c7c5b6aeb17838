# Whose permissions apply: the subject's roles, and the policies of the resource.
package postern.holders

import rego.v1

import data.postern.question
import data.postern.tables

# Named by the subject, mapped from its groups, or inherited by either.
roles := graph.reachable(tables.inherits, direct_roles)

direct_roles contains role if {
	some role in question.list(input.subject.roles)
	is_string(role)
}

direct_roles contains role if {
	some group in question.groups
	some role in tables.group_roles[group]
}

# Policies that name the resource's id replace those of its type.
scope := tables.scopes[question.resource_type].by_id[question.resource_id] if {
	question.has_id
} else := tables.scopes[question.resource_type].others if is_string(question.resource_id)
