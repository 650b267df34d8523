package sqlstore

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"

	"github.com/keystile/keystile/store"
)

// The rows of passkey_meta.
const (
	versionSetting = "schema_version"
	secretSetting  = "decoy_secret"
)

const secretSize = 32

func (c credentials) Secret(ctx context.Context) ([]byte, error) {
	fresh := make([]byte, secretSize)
	_, _ = rand.Read(fresh) // It never fails.
	text, err := get(ctx, c.Store, func(ctx context.Context, q session) (string, error) {
		return q.settle(ctx, secretSetting, hex.EncodeToString(fresh))
	})
	if err != nil {
		return nil, err
	}
	return decodeSecret(text)
}

func decodeSecret(text string) ([]byte, error) {
	secret, err := hex.DecodeString(text)
	if err != nil || len(secret) != secretSize {
		return nil, errors.New("sqlstore: the decoy_secret in passkey_meta is damaged; delete its row to get a new one")
	}
	return secret, nil
}

func (q session) setting(ctx context.Context, name string) (string, error) {
	return selectOne(ctx, q, column[string], "SELECT setting_value FROM passkey_meta WHERE setting = ?", name)
}

// settle returns a setting, which becomes the proposal if no node has set it yet.
func (q session) settle(ctx context.Context, name, proposal string) (string, error) {
	if value, err := q.setting(ctx, name); !errors.Is(err, store.ErrNotFound) {
		return value, err
	}
	err := q.exec(ctx, "INSERT INTO passkey_meta (setting, setting_value) VALUES (?, ?)", name, proposal)
	if q.isDuplicate(err) {
		err = errRaced
	}
	return proposal, err
}
