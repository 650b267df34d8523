package suite

import (
	"crypto/sha256"
	"slices"

	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
	"github.com/keystile/keystile/testvectors/internal/seeded"
)

func authDataGroups() []group {
	const part = tv.AuthData
	absent, unverified := codes{reject.UserNotPresent}, codes{reject.UserNotVerified}
	otherRP := codes{reject.RPIDMismatch}
	requireUV := func(d *draft) { d.RequireUserVerification = true }
	conditional := func(d *draft) { d.Conditional = true }
	first := func(n int) change { return rewrite(part, func(data []byte) []byte { return data[:n] }) }
	return []group{{area: "rp-id", ceremonies: both, rules: []rule{
		invalid("other-site", otherRP, scopedTo("evil.example")),
		invalid("subdomain", otherRP, scopedTo("login.example.org")),
		invalid("the-origin", otherRP, scopedTo(origin)),
		invalid("last-bit-differs", otherRP, edit(part, "rpIdHash", flipLast)),
	}}, {area: "flags", ceremonies: both, rules: []rule{
		invalid("user-not-present", absent, withoutFlags(up)),
		valid("user-not-verified", withoutFlags(uv)),
		valid("verification-required-and-done", requireUV),
		invalid("verification-required-and-not-done", unverified, requireUV, withoutFlags(uv)),
		valid("backup-eligible", withFlags(be)),
		valid("backed-up", withFlags(be|bs)),
		invalid("backed-up-but-not-eligible", codes{reject.BackupStateInvalid}, withFlags(bs)),
		tolerated("reserved-bits", withFlags(1<<1|1<<5)),
	}}, {area: "flags", ceremonies: registration, rules: []rule{
		valid("conditional-without-presence", conditional, withoutFlags(up|uv)),
		invalid("conditional-keeps-required-verification", unverified, conditional, requireUV, withoutFlags(up|uv)),
	}}, {area: "flags", ceremonies: authentication, rules: []rule{
		invalid("conditional-still-needs-presence", absent, conditional, withoutFlags(up)),
	}}, {area: "auth-data", section: "6.1", ceremonies: both, rules: append([]rule{
		invalid("36-bytes", badAuthData, first(36)),
		invalid("trailing-byte", badAuthData, rewrite(part, appendZero)),
	}, extensionRules()...)}, {area: "auth-data", section: "6.5", ceremonies: registration, rules: []rule{
		invalid("no-attested-data", badAuthData, withoutFlags(at), first(37)),
		invalid("attested-data-without-its-flag", badAuthData, withoutFlags(at)),
		invalid("cut-in-the-aaguid", badAuthData, first(45)),
		invalid("cut-in-the-id", badAuthData, first(60)),
		invalid("cut-in-the-key", either(badAuthData, badKey), rewrite(part, dropLast)),
		invalid("key-missing", either(badAuthData, badKey), remove(part, "credentialPublicKey")),
		refused("id-empty", badAuthData, set(part, "credentialId", []byte{}), claimID),
		tolerated("id-of-1-byte", set(part, "credentialId", []byte{0})),
		valid("id-of-1023-bytes", set(part, "credentialId", seeded.Bytes("long", 1023))),
		refused("id-of-1024-bytes", badAuthData, set(part, "credentialId", seeded.Bytes("long", 1024))),
		valid("aaguid-zero", func(d *draft) { clear(d.device.AAGUID[:]) }),
		valid("counter-at-its-top", func(d *draft) { d.count = 1<<32 - 1 }),
	}}, {area: "auth-data", section: "6.1", ceremonies: authentication, rules: []rule{
		invalid("attested-flag-without-data", badAuthData, withFlags(at)),
		tolerated("attested-data-is-ignored", withFlags(at),
			set(part, "extensions", slices.Concat(aaguid[:], unhex("0001 07 a2 0102 0326")))),
	}}}
}

// claimID gives a well-formed id and rawId, so that only the attested ID is at fault.
var claimID = all(set(tv.Response, "id", []byte{1}), set(tv.Response, "rawId", []byte{1}))

func scopedTo(id string) change {
	hash := sha256.Sum256([]byte(id))
	return set(tv.AuthData, "rpIdHash", hash[:])
}

func extensionRules() []rule {
	outputs := func(hexText string) change { return all(withFlags(ed), set(tv.AuthData, "extensions", raw(hexText))) }
	typed := func(values map[string]any) change {
		return all(withFlags(ed), func(d *draft) { d.device.Extensions = values })
	}
	return []rule{
		tolerated("extensions-unasked", typed(map[string]any{"credProtect": 2, "hmac-secret": true})),
		tolerated("extensions-of-any-type", typed(map[string]any{"future": []any{nil, 1.5, -1, []byte{1}, map[int]bool{1: true}}})),
		tolerated("extension-of-an-odd-type", typed(map[string]any{"credProtect": "high"})),
		tolerated("extensions-empty", outputs("a0")),
		invalid("extension-flag-without-data", badAuthData, withFlags(ed)),
		invalid("extensions-without-their-flag", badAuthData, outputs("a1 6178 01"), withoutFlags(ed)),
		invalid("extensions-not-a-map", badAuthData, outputs("80")),
		invalid("extensions-cut-short", badAuthData, outputs("a2 6178 01")),
		invalid("extensions-then-a-byte", badAuthData, outputs("a0 00")),
		invalid("extension-longer-than-the-data", badAuthData, outputs("a1 6178 5b ffffffffffffffff")),
		invalid("extension-with-a-reserved-head", badAuthData, outputs("a1 6178 1c")),
		refused("extension-repeated", badAuthData, outputs("a2 6178 01 6178 02")),
		refused("extension-repeated-in-a-longer-spelling", badAuthData, outputs("a2 6178 01 780178 02")),
		refused("extension-with-an-inner-repeat", badAuthData, outputs("a1 6178 81 a2 01 01 01 02")),
		refused("extensions-of-indefinite-length", badAuthData, outputs("bf 6178 01 ff")),
		refused("extension-tagged", badAuthData, outputs("a1 6178 c1 01")),
		invalid("extension-text-not-utf8", badAuthData, outputs("a1 6178 61ff")),
		invalid("extension-simple-value-in-two-bytes", badAuthData, outputs("a1 6178 f814")),
		refused("extension-with-a-float-key", badAuthData, outputs("a1 6178 a1 f93c00 01")),
		tolerated("extensions-nested-16-deep", typed(map[string]any{"x": nested(15)})),
		refused("extensions-nested-17-deep", tooLarge, typed(map[string]any{"x": nested(16)})),
	}
}
