package transfer

import (
	"fmt"
	"slices"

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
	{"Auth.js", []string{"providerAccountId"}, discardsHandles},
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
	// In other spellings, the tables of these systems look like those of sites that chose their handles.
	if r.hasDeviceType() {
		r.note("each passkey is taken to hold its owner's userId as its handle; better-auth and Auth.js gave random " +
			"ones, as SimpleWebAuthn and py_webauthn do unless told otherwise: for those, give --unknown-handles")
	}
	return nil
}

// lacksName takes an unused column in any spelling, and a used one only in this.
func (r *row) lacksName(name string) bool {
	return r.fields[headingOf(name).column].name != name && !r.hasUnused(name)
}

func (r *row) hasUnused(name string) bool {
	return slices.ContainsFunc(r.unused, func(unused string) bool { return plainName(unused) == plainName(name) })
}

func (r *row) hasDeviceType() bool { return isDeviceType(r.fields[colBackupEligible].name) }

// noteLabelAsName warns of a whole table of passkeys, in which "name" is usually the passkey's own.
func (r *row) noteLabelAsName() {
	wholeTable := r.hasUnused("id") && (!r.lacksName("credentialID") || r.hasDeviceType())
	if !r.has(colLabel) && (wholeTable || r.hasUnused("email") || r.hasUnused("userName")) {
		r.note(fmt.Sprintf("column %s is read as the name that the owner signs in with; "+
			"if it is the passkey's, call it label",
			reject.Quote(r.fields[colName].name)))
	}
}
