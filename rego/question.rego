# Reads the question in `input`. A part of the wrong type counts as absent, and so grants nothing.
package postern.question

import rego.v1

# The WASM's string functions stop at a NUL, so `a\u0000b` could pass for `a`. Such a string counts as absent.
is_whole(value) if {
	is_string(value)
	not contains(value, "\u0000")
}

# Values compare as text, so 3 and "3" are the same.
text(value) := value if {
	is_whole(value)
} else := json.marshal(value) if {
	is_number(value)
} else := json.marshal(value) if is_boolean(value)

list(value) := value if is_array(value)

# A string stands for the resource's id.
resource := input.resource if {
	is_object(input.resource)
} else := {"id": input.resource}

# With no id, only a pattern that takes the empty text matches, such as `*`. None matches a list or a map.
resource_id := text(resource.id) if {
	resource.id != null
} else := "" if not has_id

has_id if resource.id != null

resource_type := lower(text(resource.type))

subject_id := id if {
	id := text(input.subject.id)
	id != ""
}

groups contains trim_prefix(group, "/") if {
	some group in list(input.subject.groups)
	is_whole(group)
}

action := replace(lower(input.action), "-", "_") if is_whole(input.action)

# Asking for `update` on a Dataset also tries `update_dataset`.
actions := [action, concat("_", [action, replace(resource_type, "-", "_")])] if {
	resource_type != ""
} else := [action]

# The groups, or the organizations, that a membership names.
collective(membership, "group") := trim_prefix(text(membership.group), "/")

collective(membership, "org") := text(membership.org)
