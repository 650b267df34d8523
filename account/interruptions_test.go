package account_test

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// hiccuping is a state that fails one write when it is told to.
type hiccuping struct {
	store.State
	failNext bool
}

func (s *hiccuping) Add(ctx context.Context, e store.Entry) error {
	if s.failNext {
		s.failNext = false
		return errors.New("the connection broke")
	}
	return s.State.Add(ctx, e)
}

func TestAStepUpWhoseTicketIsNotStoredDoesNotBecomeASignIn(t *testing.T) {
	state := &hiccuping{State: store.NewMemoryState(store.MemoryConfig{})}
	ada := newApp(t, func(s *settings) { s.party.State = state }).enrolled("ada")
	state.failNext = true
	got := ada.post("authenticate/options", nil)
	require.NotEmpty(t, got.Code, got.raw)
	require.Empty(t, got.Ceremony)
}

func TestARequestThatBreaksOffIsNotActedOn(t *testing.T) {
	ada := newApp(t).signIn("ada")
	r := ada.request("/passkey/account/list", nil)
	r.Body = io.NopCloser(io.MultiReader(strings.NewReader("{}"), iotest.ErrReader(io.ErrUnexpectedEOF)))
	require.Equal(t, reject.RequestMalformed, ada.app.serve(r).Code)
}
