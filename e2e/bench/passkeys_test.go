package bench

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/testvectors"
)

// Passkeys are numbered from 0, and each has an account of its own. They share one ES256 key, which no server here
// caches, so that a million of them are quickly made.

func newKey(t testing.TB) *testvectors.Key {
	key, err := testvectors.NewKey(cose.ES256, "bench")
	require.NoError(t, err)
	return key
}

func identity(number int) (credentialID []byte, owner store.Account) {
	name := fmt.Sprintf("person%d@example.org", number)
	id, user := sha256.Sum256([]byte("passkey of "+name)), sha256.Sum256([]byte(name))
	return id[:], store.Account{ID: hex.EncodeToString(user[:16]), Name: name, NameKey: store.NameKey(name)}
}

// registered returns what a real registration stores, so that records have their real size.
func registered(t testing.TB) store.Record {
	ctx, client, stored := t.Context(), rp.Client{Binding: rp.NewBinding()}, store.NewMemoryCredentials()
	party, err := rp.New(rp.Config{Origins: []string{origin}, Credentials: stored})
	require.NoError(t, err)
	ticket, err := party.RegistrationTicket(ctx, rp.User{Name: "ada"}, rp.RegistrationOptions{})
	require.NoError(t, err)
	ceremony, err := party.BeginRegistration(ctx, client, ticket)
	require.NoError(t, err)
	device := testvectors.Authenticator{Origin: origin, Key: newKey(t)}
	response, err := device.Create(ceremony.PublicKey)
	require.NoError(t, err)
	_, err = party.FinishRegistration(ctx, client, ceremony.Handle, response)
	require.NoError(t, err)
	record, err := stored.Get(ctx, party.ID(), device.Credentials[0].ID)
	require.NoError(t, err)
	return record
}

// An export is a file of passkeys in the form that keystile export writes.
type export struct {
	path     string
	passkeys int
}

func exportFile(t testing.TB, passkeys int) export {
	file, err := os.Create(filepath.Join(t.TempDir(), "passkeys.jsonl"))
	require.NoError(t, err)
	lines, record := bufio.NewWriter(file), registered(t)
	for number := range passkeys {
		record.ID, record.Owner = identity(number)
		line, err := record.MarshalJSON()
		require.NoError(t, err)
		fmt.Fprintf(lines, "%s\n", line)
	}
	require.NoError(t, lines.Flush())
	require.NoError(t, file.Sync()) // Otherwise the first contender would wait for it.
	require.NoError(t, file.Close())
	return export{file.Name(), passkeys}
}
