package rp_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"log/slog"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/testvectors"
)

const origin = "https://example.org"

var (
	ada    = rp.User{ID: "1", Name: "ada@example.org", DisplayName: "Ada"}
	bob    = rp.User{ID: "2", Name: "bob@example.org"}
	encode = base64.RawURLEncoding.EncodeToString
	ctx    = context.Background()
)

// A site is a party on memory stores, with what it has logged and reported.
type site struct {
	*rp.Party
	t      *testing.T
	config rp.Config
	log    bytes.Buffer
	mu     sync.Mutex
	events []rp.Event
}

func newSite(t *testing.T, changes ...func(*rp.Config)) *site {
	t.Helper()
	s := &site{t: t}
	s.config = rp.Config{
		Origins: []string{origin}, Credentials: store.NewMemoryCredentials(), State: store.NewMemoryState(store.MemoryConfig{}),
		Logger: slog.New(slog.NewTextHandler(&s.log, &slog.HandlerOptions{Level: slog.LevelDebug})),
		OnEvent: func(_ context.Context, e rp.Event) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.events = append(s.events, e)
		},
	}
	s.restart(changes...)
	return s
}

// restart replaces the party by a new one on the same stores.
func (s *site) restart(changes ...func(*rp.Config)) {
	s.t.Helper()
	for _, change := range changes {
		change(&s.config)
	}
	var err error
	s.Party, err = rp.New(s.config)
	require.NoError(s.t, err)
}

func (s *site) lastEvent() rp.Event { return s.events[len(s.events)-1] }

func (s *site) ticket(u rp.User, o rp.RegistrationOptions) string {
	s.t.Helper()
	ticket, err := s.RegistrationTicket(ctx, u, o)
	require.NoError(s.t, err)
	return ticket
}

func (s *site) signInTicket(o rp.AuthenticationOptions) string {
	s.t.Helper()
	ticket, err := s.AuthenticationTicket(ctx, o)
	require.NoError(s.t, err)
	return ticket
}

func (s *site) stepUpTicket(userID string) string {
	s.t.Helper()
	ticket, err := s.StepUpTicket(ctx, userID, rp.AuthenticationOptions{})
	require.NoError(s.t, err)
	return ticket
}

func (s *site) passkeys(userID string) []rp.Passkey {
	s.t.Helper()
	passkeys, err := s.Passkeys(ctx, userID)
	require.NoError(s.t, err)
	return passkeys
}

// A browser is a client with an authenticator.
type browser struct {
	rp.Client
	*testvectors.Authenticator
	site *site
}

func (s *site) browser() *browser {
	return &browser{rp.Client{Binding: rp.NewBinding()}, &testvectors.Authenticator{}, s}
}

// enrol returns a new browser that has a passkey of the user.
func (s *site) enrol(u rp.User) *browser {
	s.t.Helper()
	b := s.browser()
	b.result(b.register(s.ticket(u, rp.RegistrationOptions{})))
	return b
}

// An attempt is a ceremony that has been answered and not yet finished.
type attempt struct {
	browser    *browser
	handle     string
	options    json.RawMessage
	credential []byte
	finisher   func(*rp.Party, context.Context, rp.Client, string, []byte) (rp.Receipt, error)
}

func (a attempt) finish() (rp.Receipt, error) {
	return a.finisher(a.browser.site.Party, ctx, a.browser.Client, a.handle, a.credential)
}

func (b *browser) create(ticket string) attempt {
	b.site.t.Helper()
	ceremony, err := b.site.BeginRegistration(ctx, b.Client, ticket)
	require.NoError(b.site.t, err)
	credential, err := b.Create(ceremony.PublicKey)
	require.NoError(b.site.t, err)
	return attempt{b, ceremony.Handle, ceremony.PublicKey, credential, (*rp.Party).FinishRegistration}
}

// get answers with the newest credential, whether or not the options allow it.
func (b *browser) get(ticket, username string) attempt {
	b.site.t.Helper()
	ceremony, err := b.site.BeginAuthentication(ctx, b.Client, ticket, username)
	require.NoError(b.site.t, err)
	credential, err := b.Assert(b.newest(), optionsOf(b.site.t, ceremony.PublicKey).Challenge)
	require.NoError(b.site.t, err)
	return attempt{b, ceremony.Handle, ceremony.PublicKey, credential, (*rp.Party).FinishAuthentication}
}

func (b *browser) newest() *testvectors.Credential { return b.Credentials[len(b.Credentials)-1] }

func (b *browser) register(ticket string) (rp.Receipt, error) { return b.create(ticket).finish() }

func (b *browser) signIn(username string) (rp.Receipt, error) { return b.get("", username).finish() }

// result requires a ceremony to have succeeded, and redeems its token.
func (b *browser) result(receipt rp.Receipt, err error) rp.Result {
	b.site.t.Helper()
	require.NoError(b.site.t, err)
	result, err := b.site.Result(ctx, b.Client, receipt.Token)
	require.NoError(b.site.t, err)
	return result
}

// options is what tests read of either kind of options.
type options struct {
	Challenge                            testvectors.Bytes
	Timeout                              int
	AllowCredentials, ExcludeCredentials []descriptor
	UserVerification, Attestation        string
	AuthenticatorSelection               struct{ UserVerification, ResidentKey string }
	Extensions                           map[string]any
}

type descriptor struct {
	ID         testvectors.Bytes
	Transports []string
}

func optionsOf(t *testing.T, publicKey []byte) (o options) {
	t.Helper()
	require.NoError(t, json.Unmarshal(publicKey, &o))
	return o
}

func (s *site) requestOptions(username string) options {
	s.t.Helper()
	ceremony, err := s.BeginAuthentication(ctx, s.browser().Client, "", username)
	require.NoError(s.t, err)
	return optionsOf(s.t, ceremony.PublicKey)
}

func errOf[T any](_ T, err error) error { return err }

func codeOf[T any](_ T, err error) reject.Code { return reject.CodeOf(err) }

func fault(part testvectors.Part, name string, value any) []testvectors.Fault {
	return []testvectors.Fault{testvectors.Set(part, name, value)}
}

// race makes the calls at once, and counts the codes that they end with. Success has the code "".
func race(calls ...func() error) map[reject.Code]int {
	errs := make([]error, len(calls))
	var group sync.WaitGroup
	for i, call := range calls {
		group.Go(func() { errs[i] = call() })
	}
	group.Wait()
	codes := map[reject.Code]int{}
	for _, err := range errs {
		codes[reject.CodeOf(err)]++
	}
	return codes
}

func (a attempt) call() error { return errOf(a.finish()) }

// onForeignPage makes the verifier refuse the browser's responses, or take them again.
func (b *browser) onForeignPage(foreign bool) {
	b.Origin = map[bool]string{false: origin, true: "https://example.com"}[foreign]
}
