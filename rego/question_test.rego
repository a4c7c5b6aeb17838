package postern.question_test

import rego.v1

import data.postern.fields
import data.postern.keys
import data.postern.question

test_scalars_have_text if [question.text(v) | some v in ["a", 3, true, false, null, [], {}]] == ["a", "3", "true", "false"]

test_a_string_resource_is_its_id if question.resource_id == "b/k" with input as {"resource": "b/k"}

test_a_missing_id_is_empty if question.resource_id == "" with input as {"action": "read"}

test_an_id_of_the_wrong_type_is_undefined if not question.resource_id with input as {"resource": {"id": ["a"]}}

test_an_empty_subject_id_is_no_id if not question.subject_id with input as {"subject": {"id": ""}}

test_the_type_joins_the_action if {
	question.actions == ["re_publish", "re_publish_blog_post"] with input as {
		"action": "Re-Publish",
		"resource": {"type": "Blog-Post"},
	}
}

test_groups_lose_one_leading_slash if question.groups == {"a/b", "c"} with input.subject.groups as ["/a/b", "c", 7]

test_a_whole_key_wins_over_a_path if {
	field := {"name": "a.b", "path": ["a", "b"]}
	fields.find({"a.b": 1, "a": {"b": 2}}, field) == 1
	fields.find({"a": {"b": 2}}, field) == 2
	not fields.find({"a": {}}, field)
}

test_tags_split_at_the_first_colon if {
	given := {"resource": {"attributes": ["url:http://x", "url:y", "urls:z"]}}
	fields.tags("url") == ["http://x", "y"] with input as given
	fields.tags("url:http") == [] with input as given
}

test_an_own_field_never_reads_attributes if {
	not fields.attribute_values({"name": "owner", "own": true}) with input.resource.attributes.owner as "u1"
}

test_scope_and_scp_are_one_list if {
	fields.scopes == ["a", "b", "c"] with input.subject.claims as {"scope": "a  b", "scp": ["c"]}
}

test_keys_are_cut_by_characters if {
	keys.prefixes("äbc", [1, 2]) == ["ä", "äb"]
	keys.suffixes("abç", [1, 9]) == ["ç"]
}
