package transfer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/keystile/keystile/reject"
)

const discardsHandles = "which does not keep user handles: give --unknown-handles"

// systems are those whose table has a user's ID that is not the passkey's handle. Imported as it is,
// such a table would lock everybody out, and only its columns' names give it away.
var systems = []struct {
	name    string
	columns []string
	fix     string
}{
	{"better-auth", []string{"credentialID", "deviceType"}, discardsHandles},
	{"Auth.js", []string{"credentialID", "credentialDeviceType"}, discardsHandles},
	{"Gitea", []string{"created_unix", "clone_warning"},
		"whose handles are made from the ID: use the query in docs/moving-in.md"},
	{"Hanko", []string{"mfa_only"}, "whose handles are the bytes of the UUID: use the query in docs/moving-in.md"},
}

// checkSystem is for a row that says nothing of handles.
func (r *row) checkSystem() error {
	for _, system := range systems {
		if !slices.ContainsFunc(system.columns, r.lacksName) {
			return fmt.Errorf("these are the columns of %s, %s; "+
				"or, if each passkey holds its owner's ID, name that column userIdText",
				system.name, system.fix)
		}
	}
	return nil
}

func (r *row) lacksName(name string) bool {
	return r.fields[headings[plainName(name)].column].name != name && !slices.Contains(r.unused, name)
}

// noteLabelAsName warns of a whole table of passkeys, in which "name" is usually the passkey's own.
func (r *row) noteLabelAsName() {
	isUsersName := func(name string) bool { return strings.EqualFold(name, "email") || plainName(name) == "username" }
	wholeTable := !r.lacksName("id") && !r.lacksName("credentialID")
	if !r.has(colLabel) && (wholeTable || slices.ContainsFunc(r.unused, isUsersName)) {
		r.note(fmt.Sprintf("column %s is read as the name that the owner signs in with; "+
			"if it is the passkey's, call it label",
			reject.Quote(r.fields[colName].name)))
	}
}
