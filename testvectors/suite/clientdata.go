package suite

import (
	"encoding/base64"
	"slices"

	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
)

func clientDataGroups() []group {
	return []group{
		{area: "client-data", ceremonies: both, rules: clientDataSyntaxRules()},
		{area: "type", ceremonies: both, rules: typeRules()},
		{area: "challenge", ceremonies: both, rules: challengeRules()},
		{area: "origin", ceremonies: both, rules: originRules()},
		{area: "cross-origin", ceremonies: both, rules: crossOriginRules()},
	}
}

func clientDataSyntaxRules() []rule {
	const part = tv.ClientData
	around := func(before, after string) change {
		return rewrite(part, func(data []byte) []byte { return slices.Concat([]byte(before), data, []byte(after)) })
	}
	return []rule{
		valid("byte-order-mark", around("\uFEFF", "")),
		valid("surrounding-space", around(" \r\n", "\t")),
		valid("members-reordered", remove(part, "origin"), remove(part, "crossOrigin"), set(part, "crossOrigin", false),
			set(part, "origin", origin)),
		valid("unknown-members", set(part, "future", map[string]any{"type": "x", "list": []any{nil, true, -1.5e30, "é🔑"}})),
		tolerated("token-binding-of-any-type", set(part, "tokenBinding", "unused")),
		valid("name-escaped", rewrite(part, replace(`"origin"`, `"\u006frigin"`))),
		valid("value-escaped", rewrite(part, replace("https://", `https:\/\u002f`))),
		valid("other-case-is-another-member", set(part, "ORIGIN", "https://evil.example")),
		invalid("empty", either(badClient, badResponse), rewrite(part, becomes([]byte{}))),
		invalid("cut-short", badClient, rewrite(part, dropLast)),
		invalid("in-an-array", badClient, around("[", "]")),
		invalid("trailing-value", badClient, around("", "{}")),
		invalid("two-byte-order-marks", badClient, around("\uFEFF\uFEFF", "")),
		invalid("trailing-comma", badClient, rewrite(part, replace("}", ",}"))),
		invalid("colon-missing", badClient, rewrite(part, replace(":", " "))),
		invalid("comma-missing", badClient, rewrite(part, replace(",", " "))),
		invalid("control-character", badClient, set(part, "x", tv.Raw("\"\x01\""))),
		invalid("escape-unknown", badClient, set(part, "x", tv.Raw(`"\x41"`))),
		invalid("escape-not-hex", badClient, set(part, "x", tv.Raw(`"\u00zz"`))),
		invalid("number-with-leading-zero", badClient, set(part, "x", tv.Raw("01"))),
		invalid("number-without-fraction", badClient, set(part, "x", tv.Raw("1."))),
		invalid("literal-unknown", badClient, set(part, "x", tv.Raw("nil"))),
		refused("member-repeated", badClient, add(part, "origin", origin)),
		refused("member-repeated-under-an-escape", badClient, add(part, tv.Raw(`"\u006frigin"`), origin)),
		refused("unknown-member-repeated", badClient, add(part, "x", 1), add(part, "x", 2)),
		tolerated("nested-16-deep", set(part, "x", nested(15))),
		refused("nested-17-deep", tooLarge, set(part, "x", nested(16))),
	}
}

func typeRules() []rule {
	const part = tv.ClientData
	mismatch := codes{reject.TypeMismatch}
	return []rule{
		invalid("of-the-other-ceremony", mismatch, edit(part, "type", func(old string) string {
			return map[string]string{"webauthn.create": "webauthn.get", "webauthn.get": "webauthn.create"}[old]
		})),
		invalid("of-a-payment", mismatch, set(part, "type", "payment.get")),
		invalid("in-another-case", mismatch, rewrite(part, replace("webauthn", "WebAuthn"))),
		invalid("with-a-suffix", mismatch, edit(part, "type", func(old string) string { return old + "2" })),
		invalid("missing", badClient, remove(part, "type")),
		invalid("named-in-upper-case", badClient, rewrite(part, replace(`"type"`, `"Type"`))),
		invalid("not-a-string", badClient, set(part, "type", true)),
	}
}

func challengeRules() []rule {
	const part = tv.ClientData
	mismatch := codes{reject.ChallengeMismatch}
	sized := func(n int) change {
		return func(d *draft) { d.Challenge = slices.Repeat(d.Challenge, n/16)[:n]; d.signedChallenge = d.Challenge }
	}
	return []rule{
		valid("16-bytes", sized(16)),
		valid("1024-bytes", sized(1024)),
		invalid("one-bit-differs", mismatch, edit(part, "challenge", flipLast)),
		invalid("prefix", mismatch, edit(part, "challenge", func(old []byte) []byte { return old[:30] })),
		invalid("longer", mismatch, edit(part, "challenge", appendZero)),
		invalid("empty", either(mismatch, badClient), set(part, "challenge", "")),
		invalid("padded", mismatch, edit(part, "challenge", base64.URLEncoding.EncodeToString)),
		invalid("in-standard-base64", mismatch, edit(part, "challenge", base64.RawStdEncoding.EncodeToString)),
		invalid("spare-bits-set", mismatch, edit(part, "challenge", func(old []byte) string {
			text := base64.RawURLEncoding.AppendEncode(nil, old)
			text[len(text)-1]++ // The last letter of 32 bytes has two bits to spare.
			return string(text)
		})),
		invalid("missing", badClient, remove(part, "challenge")),
		invalid("null", badClient, set(part, "challenge", nil)),
	}
}

func originRules() []rule {
	const app = "android:apk-key-hash:9cS2mZ0pQ1xVbTq7LkHn3EwYdRf8UaJgC5oNiB4tXyM"
	mismatch := codes{reject.OriginMismatch}
	from := func(text string) change { return set(tv.ClientData, "origin", text) }
	expect := func(origins ...string) change { return func(d *draft) { d.Origins = append([]string{}, origins...) } }
	return []rule{
		valid("second-of-the-list", expect("https://login.example.org", origin)),
		valid("related-site", expect("https://example.com"), from("https://example.com")),
		valid("android-app", expect(origin, app), from(app)),
		invalid("other-site", mismatch, from("https://evil.example")),
		invalid("ends-like-ours", mismatch, from("https://evilexample.org")),
		invalid("starts-like-ours", mismatch, from("https://example.org.evil.example")),
		invalid("subdomain", mismatch, from("https://user-content.example.org")),
		invalid("http", mismatch, from("http://example.org")),
		invalid("other-port", mismatch, from("https://example.org:8443")),
		invalid("opaque", mismatch, from("null")),
		invalid("ours-as-user-name", mismatch, from("https://example.org@evil.example")),
		invalid("with-a-nul", mismatch, from(origin+"\x00")),
		invalid("android-app-in-another-case", mismatch, expect(app), from(app[:len(app)-1]+"m")),
		invalid("android-app-prefix", mismatch, expect(app), from(app[:len(app)-4])),
		invalid("none-expected", mismatch, expect()),
		refused("default-port-written", mismatch, from("https://example.org:443")),
		refused("trailing-slash", mismatch, from(origin+"/")),
		refused("in-upper-case", mismatch, from("https://EXAMPLE.org")),
		invalid("missing", badClient, remove(tv.ClientData, "origin")),
		invalid("not-a-string", badClient, set(tv.ClientData, "origin", []string{origin})),
	}
}

func crossOriginRules() []rule {
	const part, shop = tv.ClientData, "https://shop.example"
	foreign := codes{reject.CrossOrigin}
	framed := set(part, "crossOrigin", true)
	allow := func(tops ...string) change { return func(d *draft) { d.TopOrigins = append([]string{}, tops...) } }
	return []rule{
		valid("member-missing", remove(part, "crossOrigin")),
		valid("allowed-and-unused", allow(shop)),
		valid("allowed-without-top-origin", allow(), framed),
		valid("top-origin-listed", allow("https://other.example", shop), framed, set(part, "topOrigin", shop)),
		invalid("not-expected", foreign, framed),
		invalid("top-origin-not-expected", foreign, set(part, "topOrigin", shop)),
		invalid("top-origin-empty", foreign, set(part, "topOrigin", "")),
		invalid("top-origin-not-listed", foreign, allow(shop), framed, set(part, "topOrigin", shop+".evil.example")),
		invalid("top-origin-not-listed-and-not-framed", foreign, allow(shop), set(part, "topOrigin", "https://evil.example")),
		invalid("top-origin-and-an-empty-list", foreign, allow(), framed, set(part, "topOrigin", shop)),
		refused("top-origin-not-a-string", badClient, allow(shop), framed, set(part, "topOrigin", 1)),
		refused("not-a-boolean", badClient, set(part, "crossOrigin", "true")),
		refused("null", badClient, set(part, "crossOrigin", nil)),
	}
}
