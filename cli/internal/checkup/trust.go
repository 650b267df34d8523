package checkup

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/metadata"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
)

// AwaitMetadata fetches metadata unless the file has some that is valid. Without any, a policy
// would refuse every passkey for that reason alone.
func AwaitMetadata(ctx context.Context, r *metadata.Refresher) error {
	lookUp := func() error {
		_, err := r.Lookup(attestation.Query{Now: time.Now()})
		return err
	}
	if lookUp() == nil {
		return nil
	}
	refreshErr := r.Refresh(ctx)
	if err := lookUp(); err != nil {
		return fmt.Errorf("the trust policy cannot be applied: %w", errors.Join(err, refreshErr))
	}
	return nil
}

// distrust says how and why the party's policy refuses a passkey, or returns "".
func distrust(party rp.Config, r store.Record, now time.Time) string {
	policy := party.Policy
	if reflect.ValueOf(policy).IsZero() {
		return ""
	}
	stored := attestation.Stored{
		RPID:              r.RPID,
		AAGUID:            r.AAGUID,
		BackupEligible:    r.BackupEligible == store.Yes,
		AttestationObject: r.Attestation.Object,
		ClientDataJSON:    r.Attestation.ClientDataJSON,
		RegisteredAt:      r.CreatedAt,
	}
	err := policy.Reassess(stored, now, party.COSE)
	switch {
	case err == nil:
		return ""
	case policy.DeviceBound && stored.BackupEligible, party.RefuseRevoked && policy.Revoked(stored, now) != nil:
		return "the trust policy refuses its sign-ins: " + err.Error()
	}
	return "it still signs in, but the trust policy would refuse it today: " + err.Error()
}
