package suite

import (
	"slices"

	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
)

func objectGroups() []group {
	const object = tv.AttestationObject
	unknown := codes{reject.FormatUnsupported}
	return []group{{area: "object", section: "6.5", ceremonies: registration, rules: []rule{
		invalid("not-a-map", malformed, rewrite(object, becomes(unhex("83 01 02 03")))),
		invalid("cut-short", malformed, rewrite(object, dropLast)),
		invalid("count-larger-than-the-data", either(malformed, tooLarge), rewrite(object, becomes(unhex("bb ffffffffffffffff")))),
		refused("trailing-byte", malformed, rewrite(object, appendZero)),
		refused("indefinite-length", malformed, rewrite(object, indefinite)),
		refused("tagged", malformed, rewrite(object, tagged)),
		refused("member-repeated", malformed, add(object, "fmt", "none")),
		tolerated("members-unsorted", remove(object, "fmt"), set(object, "fmt", "none")),
		tolerated("member-unknown", set(object, "epAtt", false), set(object, 7, 7)),
		tolerated("nested-16-deep", set(object, "x", nested(15))),
		refused("nested-17-deep", tooLarge, set(object, "x", nested(16))),
		invalid("format-missing", malformed, remove(object, "fmt")),
		invalid("format-as-bytes", malformed, set(object, "fmt", []byte("none"))),
		refused("format-in-chunks", malformed, set(object, "fmt", raw("7f 626e6f 626e65 ff"))),
		invalid("statement-missing", malformed, remove(object, "attStmt")),
		invalid("auth-data-missing", malformed, remove(object, "authData")),
		invalid("auth-data-as-text", malformed, set(object, "authData", "text")),
	}}, {area: "format", ceremonies: registration, rules: []rule{
		invalid("unknown", unknown, set(object, "fmt", "future")),
		invalid("in-another-case", unknown, set(object, "fmt", "None")),
		invalid("empty", either(unknown, malformed), set(object, "fmt", "")),
	}}, {area: "none", section: "8.7", ceremonies: registration, rules: []rule{
		invalid("statement-not-empty", unreadable, set(tv.Statement, "sig", []byte{1})),
		invalid("statement-null", malformed, set(object, "attStmt", nil)),
		invalid("statement-an-array", malformed, set(object, "attStmt", []int{})),
	}}}
}

// A syntax lists the members that a format's statement must have.
type syntax struct {
	format  tv.Format
	section string
	members []string
}

var syntaxes = []syntax{
	{tv.Packed, "8.2", []string{"alg", "sig", "x5c"}},
	{tv.Self, "8.2", []string{"alg", "sig"}},
	{tv.TPM, "8.3", []string{"ver", "alg", "x5c", "sig", "certInfo", "pubArea"}},
	{tv.AndroidKey, "8.4", []string{"alg", "sig", "x5c"}},
	{tv.SafetyNet, "8.5", []string{"ver", "response"}},
	{tv.U2F, "8.6", []string{"sig", "x5c"}},
	{tv.Apple, "8.8", []string{"x5c"}},
}

// formatGroup holds rules for registrations in one of the syntaxes' formats.
func formatGroup(f tv.Format, rules ...rule) group {
	s := syntaxes[slices.IndexFunc(syntaxes, func(s syntax) bool { return s.format == f })]
	return group{area: string(f), section: s.section, ceremonies: registration, base: format(f), rules: rules}
}

// statementGroups holds the rules that all formats with a signature share.
func statementGroups() []group {
	var groups []group
	for _, s := range syntaxes {
		groups = append(groups, formatGroup(s.format, append(s.memberRules(), s.bindingRules()...)...))
	}
	return groups
}

func (s syntax) memberRules() []rule {
	const statement = tv.Statement
	rules := []rule{
		valid("plain"),
		tolerated("member-unknown", set(statement, "future", []any{1})),
		refused("member-repeated", malformed, add(statement, "x", 1), add(statement, "x", 1)),
		invalid("statement-in-an-array", malformed, rewrite(statement, func(old []byte) []byte { return slices.Concat(unhex("81"), old) })),
	}
	for _, name := range s.members {
		missing := malformed
		if s.format == tv.Packed && name == "x5c" {
			missing = unproven // It reads as a self attestation.
		}
		rules = append(rules, invalid(name+"-missing", missing, remove(statement, name)),
			invalid(name+"-null", malformed, set(statement, name, nil)))
	}
	if slices.Contains(s.members, "x5c") {
		rules = append(rules,
			invalid("x5c-empty", malformed, set(statement, "x5c", []int{})),
			invalid("x5c-holds-text", malformed, set(statement, "x5c", []string{"certificate"})),
			invalid("leaf-not-a-certificate", unreadable, set(statement, "x5c", [][]byte{{0x30, 0}})),
			invalid("leaf-with-a-trailing-byte", unreadable, editX5C(0, appendZero)))
	}
	if slices.Contains(s.members, "alg") {
		mismatch := either(unproven, badAlgorithm)
		rules = append(rules,
			invalid("alg-unknown", mismatch, set(statement, "alg", -999)),
			invalid("alg-of-another-key-type", mismatch, set(statement, "alg", -257)),
			invalid("alg-wraps-at-32-bits", either(mismatch, malformed), set(statement, "alg", int64(-7-1<<32))))
	}
	return rules
}

func (s syntax) bindingRules() []rule {
	rules := []rule{invalid("client-data-changed-after-signing", unproven, edit(tv.InnerResponse, "clientDataJSON", replace(":", ": ")))}
	if s.format != tv.Apple && s.format != tv.Self { // The rules of each algorithm have the latter.
		rules = append(rules, invalid("signature-altered", unproven, rewrite(tv.Signature, flipLast)))
	}
	if s.format != tv.U2F {
		rules = append(rules, invalid("flags-changed-after-signing", unproven,
			edit(tv.AttestationObject, "authData", func(data []byte) []byte {
				data[32] |= be
				return data
			})))
	}
	if s.format != tv.Self {
		rules = append(rules, valid("trusted", testRoot), invalid("other-root", untrusted, roots(otherRoot(nil))))
	}
	return rules
}

func editX5C(i int, f func([]byte) []byte) change {
	return edit(tv.Statement, "x5c", func(chain [][]byte) [][]byte {
		chain[i] = f(chain[i])
		return chain
	})
}
