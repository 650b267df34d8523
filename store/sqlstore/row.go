package sqlstore

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/keystile/keystile/store"
)

// hash is how a credential ID, user ID or name key is indexed. Lower-case hexadecimal of one length
// compares exactly under every collation, fits every index, and is never empty, which Oracle would
// read as NULL.
func hash[T string | []byte](rpID string, id T) string {
	scoped := append(binary.BigEndian.AppendUint64(nil, uint64(len(rpID))), rpID...)
	sum := sha256.Sum256(append(scoped, id...))
	return hex.EncodeToString(sum[:])
}

func credentialHash(r store.Record) string { return hash(r.RPID, r.ID) }
func accountHash(r store.Record) string    { return hash(r.RPID, r.Owner.ID) }
func nameHash(r store.Record) string       { return hash(r.RPID, r.Owner.NameKey) }

// accountValues is a new row of passkey_accounts.
func accountValues(account, name string) []any { return []any{account, name, int64(0)} }

// A row of passkey_credentials. What a sign-in changes has columns of its own, so that it is one
// conditional UPDATE. The rest is in the record's versioned encoding.
type row struct {
	credential, account                 string
	signCount, backupEligible, backedUp int64
	lastUsedAt                          string
	json                                []byte
}

const (
	rowColumns = "c.credential_hash, c.account_hash, c.sign_count, c.backup_eligible, c.backed_up, c.last_used_at, " +
		"c.record_json"
	selectRows = "SELECT " + rowColumns + " FROM passkey_credentials c"
)

var errUnreadable = errors.New("sqlstore: cannot read the row of passkey_credentials")

func (r *row) fields() []any {
	return []any{&r.credential, &r.account, &r.signCount, &r.backupEligible, &r.backedUp, &r.lastUsedAt, &r.json}
}

// values has one for each column of a new row.
func (r row) values() []any {
	return []any{r.credential, r.account, int64(0), r.signCount, r.backupEligible, r.backedUp, r.lastUsedAt, r.json}
}

func newRow(record store.Record) (r row, err error) {
	r = row{
		credential:     credentialHash(record),
		account:        accountHash(record),
		signCount:      int64(record.SignCount),
		backupEligible: int64(record.BackupEligible),
		backedUp:       int64(record.BackedUp),
		lastUsedAt:     formatTime(record.LastUsedAt),
	}
	record.SignCount, record.LastUsedAt = 0, time.Time{}
	record.BackupEligible, record.BackedUp = store.Unknown, store.Unknown
	r.json, err = record.MarshalJSON()
	return r, err
}

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

func (r row) record() (store.Record, error) {
	record, err := r.decode()
	if err == nil {
		return record, nil
	}
	// ErrInvalid would blame the caller.
	fault := errors.New(err.Error())
	if errors.Is(err, store.ErrNewerFormat) {
		fault = err
	}
	return store.Record{}, fmt.Errorf("%w with credential_hash %q: %w", errUnreadable, r.credential, fault)
}

func (r row) decode() (record store.Record, err error) {
	if err := record.UnmarshalJSON(r.json); err != nil {
		return record, err
	}
	if credentialHash(record) != r.credential || accountHash(record) != r.account {
		return record, errors.New("its hashes are not those of its record")
	}
	if uint64(r.signCount) > math.MaxUint32 || max(uint64(r.backupEligible), uint64(r.backedUp)) > uint64(store.Yes) {
		return record, errors.New("its counter or a flag is out of range")
	}
	record.SignCount = uint32(r.signCount)
	record.BackupEligible, record.BackedUp = store.Flag(r.backupEligible), store.Flag(r.backedUp)
	record.LastUsedAt, err = time.Parse(time.RFC3339Nano, r.lastUsedAt)
	return record, err
}
