package postern.decision_test

import rego.v1

import data.postern
import data.postern.holders

tables := {
	"inherits": {"Editor": ["Reader"], "Reader": [], "Admin": []},
	"group_roles": {"writers": ["Editor"]},
	"scopes": {"post": {"others": "0", "by_id": {"pinned": "1"}}},
	"routes": {
		"open": {"gate": "anyone"},
		"members": {"gate": "authenticated"},
		"readers": {"gate": "roles", "roles": ["Reader"]},
		"picky": {"gate": "anyone", "conditional": true},
	},
}

through(given) := answer.reason if {
	answer := postern.route_decision with input as given with data.postern.tables as tables
}

test_nothing_granted_is_a_denial if postern.decision == {"allow": false, "reason": "no_permission", "granted_by": []}

test_grants_are_sorted if postern.decision.granted_by == ["A[0]", "B[0]"] with data.postern.rules.permissions as {"B[0]", "A[0]"}

test_roles_come_through_groups_and_inheritance if {
	holders.roles == {"Editor", "Reader"} with data.postern.tables as tables
		with input.subject as {"roles": ["Undeclared"], "groups": ["/writers"]}
}

test_an_id_overrides_its_type if {
	holders.scope == "1" with data.postern.tables as tables with input.resource as {"type": "Post", "id": "pinned"}
	holders.scope == "0" with data.postern.tables as tables with input.resource as {"type": "Post", "id": "other"}
}

test_gates if {
	through({"route": "open"}) == "open_route"
	through({"route": "members", "authenticated": true}) == "granted"
	through({"route": "members"}) == "missing_role"
	through({"route": "readers", "subject": {"roles": ["Editor"]}}) == "granted"
	through({"route": "readers", "subject": {"roles": ["Admin"]}}) == "missing_role"
}

test_conditions_close_an_open_route if through({"route": "picky"}) == "condition_failed"

test_an_unknown_route_denies if through({"route": "other", "authenticated": true}) == "missing_role"
