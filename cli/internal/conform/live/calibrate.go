package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/keystile/keystile/cli/internal/conform/remote"
	"github.com/keystile/keystile/cose"
	tv "github.com/keystile/keystile/testvectors"
)

// A profile is what the first honest ceremonies show of a server.
type profile struct {
	rpID string
	// offered are those of the server's algorithms for which keys can be made.
	offered []cose.Algorithm
	// model makes passkeys that the server accepts.
	model model
	// nameSuffix makes a user's name an email address, for a server that wants one.
	nameSuffix         string
	asksForAttestation bool
	takesZeroCounts    bool
}

// calibrate finds a passkey that registers and signs in. On failure it returns the ceremony that failed.
func (r *runner) calibrate(ctx context.Context) (tv.Ceremony, error) {
	if err := r.readOptions(ctx); err != nil {
		return tv.Registration, err
	}
	if err := r.chooseModel(ctx); err != nil {
		return tv.Registration, err
	}
	if err := r.play(ctx, tv.Authentication, honest).err; err != nil {
		return tv.Authentication, err
	}
	err := r.play(ctx, tv.Authentication, func(s *scene) {
		s.optionally("a count of zero is refused", func() { s.signIn(newBrowser(), s.enrol(0)) })
	}).err
	if r.takesZeroCounts = err == nil; isLacking(err) {
		err = nil
	}
	return tv.Authentication, err
}

// honest is the control of every check: it shows that the server still accepts what it should.
func honest(s *scene) {
	if p := s.enrol(firstCount); s.kind == tv.Authentication {
		s.signIn(newBrowser(), p)
	}
}

func (r *runner) readOptions(ctx context.Context) error {
	read := func(s *scene) {
		c := s.beginWith(newBrowser(), remote.Wish{Ceremony: tv.Registration, Username: s.newName()})
		r.rpID, r.offered = cmp.Or(c.rpID, r.rpID), c.offered
		s.optionally("attestation cannot be asked for", func() {
			wish := remote.Wish{Ceremony: tv.Registration, Username: s.newName(), Attest: true}
			r.asksForAttestation = s.beginWith(newBrowser(), wish).asksForAttestation
		})
	}
	var first error
	for _, r.nameSuffix = range []string{"", "@example.org"} {
		err := r.play(ctx, tv.Registration, read).err
		if err == nil || isLacking(err) {
			return nil
		}
		refusal, refused := errors.AsType[refusedControl](err)
		if status := refusal.answer.Status; status == http.StatusNotFound || status == http.StatusMethodNotAllowed {
			return fmt.Errorf("there is no route for registration options: %s; see --url and --api",
				refusal.answer.Text)
		}
		if first = cmp.Or(first, err); !refused {
			return err
		}
	}
	return first
}

// chooseModel prefers ES256 without attestation, for which most rules are written.
func (r *runner) chooseModel(ctx context.Context) error {
	r.offered = slices.DeleteFunc(r.offered, func(alg cose.Algorithm) bool {
		_, err := tv.NewKey(alg, "")
		return err != nil
	})
	if len(r.offered) == 0 {
		return errors.New("this build can make keys for none of the algorithms that the server offers")
	}
	algorithm := r.offered[max(0, slices.Index(r.offered, cose.ES256))]
	var first error
	for _, format := range []tv.Format{tv.None, tv.Self, tv.Packed, tv.TPM, tv.U2F} {
		r.model = model{algorithm, format}
		err := r.play(ctx, tv.Registration, honest).err
		if _, refused := errors.AsType[refusedControl](err); !refused {
			return err
		}
		first = cmp.Or(first, err)
	}
	return first
}
