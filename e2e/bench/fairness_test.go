package bench

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/rp"
)

// A comparison is fair only if no contender saves time by promising less.
func TestContendersGiveTheSameGuarantees(t *testing.T) {
	t.Parallel()
	const passkeys = 7
	for _, c := range []struct {
		name, table string
		start       func(*testing.T) server
	}{
		{"plain", "passkeys", func(t *testing.T) server { return plainOnPostgres(t, passkeys) }},
		{"stored", "passkey_credentials", func(t *testing.T) server {
			return onPostgres(t, databaseWith(t, passkeys))
		}},
		{"sealed", "passkey_credentials", func(t *testing.T) server {
			return onPostgres(t, databaseWith(t, passkeys), "--sealed-challenges")
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, key := c.start(t), newKey(t)
			var v visitor
			newCookie := func() error { v.cookie = rp.NewBinding(); return nil }
			rewindCounter := func() error { v.passkey.SignCount--; return nil }
			otherChallenge := func() error { v.heard.PublicKey.Challenge = rp.NewBinding(); return nil }
			removePasskeys := func() error { s.database.PSQL("DELETE FROM " + c.table); return nil }
			signIn := func() error { return inOrder(v.begin, v.sign, v.finish) }
			type steps = []func() error
			for number, row := range [passkeys]struct {
				rule    string
				first   steps
				refused func() error
			}{
				{"the challenge is the one signed", steps{v.begin, otherChallenge, v.sign}, v.finish},
				{"a challenge works once", steps{signIn, v.sign}, v.finish},
				{"a challenge needs its cookie", steps{v.begin, v.sign, newCookie}, v.finish},
				{"the counter must rise", steps{signIn, rewindCounter, v.begin, v.sign}, v.finish},
				{"a token works once", steps{signIn, v.claim}, v.claim},
				{"a token needs its cookie", steps{signIn, newCookie}, v.claim},
				{"a token dies with its passkey", steps{signIn, removePasskeys}, v.claim},
			} {
				v = *newVisitor(s, key, number, 1)
				require.NoError(t, inOrder(row.first...), row.rule)
				require.ErrorAs(t, row.refused(), new(refusal), row.rule)
			}
		})
	}
}
