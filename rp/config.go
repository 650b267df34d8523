package rp

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/store"
)

// withDefaults fills in what is not set, and copies the lists that are checked only once.
func (c Config) withDefaults() Config {
	c.RPID = cmp.Or(c.RPID, firstHost(c.Origins))
	c.Name = cmp.Or(c.Name, c.RPID)
	c.StoreTimeout = cmp.Or(c.StoreTimeout, 5*time.Second)
	c.ChallengeTTL = cmp.Or(c.ChallengeTTL, time.Minute)
	c.TicketTTL = cmp.Or(c.TicketTTL, 10*time.Minute)
	c.UserVerification = cmp.Or(c.UserVerification, Preferred)
	c.MaxPasskeys = cmp.Or(c.MaxPasskeys, store.DefaultMaxPasskeys)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	c.TopOrigins = slices.Clone(c.TopOrigins)
	c.RedirectOrigins = slices.Clone(c.RedirectOrigins)
	c.RelatedOrigins = slices.Clone(c.RelatedOrigins)
	c.ClientOrigins = slices.Clone(c.ClientOrigins)
	c.AndroidApps = canonicalApps(c.AndroidApps)
	c.AppleApps = slices.Clone(c.AppleApps)
	c.Algorithms = slices.Clone(c.Algorithms)
	if len(c.Algorithms) == 0 {
		c.Algorithms = c.COSE.Algorithms()
	}
	if c.State == nil {
		c.State = store.NewMemoryState(store.MemoryConfig{})
	}
	if c.NameKey == nil {
		c.NameKey = NameKey
	}
	return c
}

func (c Config) checkLimits() error {
	switch {
	case c.Credentials == nil:
		return errors.New("there is no credential store: set Credentials, for example to what filestore.Open returns")
	case c.ChallengeTTL < MinChallengeTTL || c.ChallengeTTL > MaxChallengeTTL:
		return fmt.Errorf("the challenge TTL is %v: choose %.0f to %.0f seconds",
			c.ChallengeTTL, MinChallengeTTL.Seconds(), MaxChallengeTTL.Seconds())
	case c.TicketTTL < MinChallengeTTL:
		return fmt.Errorf("the ticket TTL is %v: choose %v or more", c.TicketTTL, MinChallengeTTL)
	case c.StoreTimeout < time.Millisecond:
		return fmt.Errorf("the store timeout is %v: choose 1ms or more", c.StoreTimeout)
	case c.MaxPasskeys < 0:
		return fmt.Errorf("the limit of passkeys for an account is %d: choose 1 or more", c.MaxPasskeys)
	}
	return nil
}

func (c Config) checkPolicy() error {
	for _, algorithm := range c.Algorithms {
		if algorithm == cose.RS1 {
			return errors.New("RS1 rests on SHA-1, and may sign only attestation statements: remove it from the algorithms")
		}
		if err := c.COSE.Check(algorithm); err != nil {
			return err
		}
	}
	if c.RefuseRevoked && c.Policy.Roots == nil && c.Policy.Metadata == nil {
		return errors.New("refusing revoked passkeys needs metadata or roots, or nothing is known to be revoked")
	}
	return cmp.Or(
		checkText("the site's name", c.Name),
		c.UserVerification.check("userVerification"),
		c.checkAppID("the AppID", c.AppID),
		c.Policy.Check(),
	)
}
