package cluster

import (
	"encoding/json"
	"net/http"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/proc"
	"github.com/keystile/keystile/internal/testkit/testenv"
)

const racers = 16

type pair [2]node

func TestTwoNodes(t *testing.T) {
	t.Parallel()
	database, cache := testenv.Postgres(t), testenv.Redis(t)
	for name, challenges := range map[string]string{"PostgreSQL and Redis": cache.URL, "PostgreSQL alone": "sql"} {
		t.Run(name, func(t *testing.T) {
			var nodes pair
			for i := range nodes {
				nodes[i] = serve(t, proc.Extras(t), "--datasource", database.URL, "--challenge-store", challenges)
			}
			t.Run("finish each other's ceremonies", func(t *testing.T) { signUp(t, nodes[0], nodes[1]).signIn(t, nodes[1], nodes[0]) })
			t.Run("give the same decoys", nodes.checkDecoys)
			t.Run("one use of a challenge wins, and one of its token", nodes.checkChallengeAndToken)
			t.Run("one use of a ticket wins", nodes.checkTicket)
			t.Run("one use of a counter value wins", nodes.checkCounter)
		})
	}
}

func (nodes pair) checkDecoys(t *testing.T) {
	decoys := func(n node, name string) string {
		var options struct{ AllowCredentials json.RawMessage }
		begun := newPerson().must(t, n, "/passkey/authenticate/options", object{"username": name})
		require.NoError(t, json.Unmarshal(begun.PublicKey, &options))
		return string(options.AllowCredentials)
	}
	require.Equal(t, decoys(nodes[0], "nobody"), decoys(nodes[1], "nobody"))
	require.NotEqual(t, decoys(nodes[0], "nobody"), decoys(nodes[1], "nobody else"))
}

// soleWinner posts the bodies at once, to both nodes, and returns the only answer that is a success.
func (nodes pair) soleWinner(t *testing.T, p person, path string, body func() object) answer {
	t.Helper()
	var running sync.WaitGroup
	start, won := make(chan struct{}), make(chan answer, racers)
	for i := range racers {
		request := body()
		running.Go(func() {
			<-start
			if a := p.post(nodes[i%2], path, request); a.Success {
				won <- a
			} else {
				assert.Equal(t, http.StatusBadRequest, a.status, a.Code)
			}
		})
	}
	close(start)
	running.Wait()
	require.Len(t, won, 1, path)
	return <-won
}

func (nodes pair) checkChallengeAndToken(t *testing.T) {
	p := newPerson()
	p.key.Synced = true // Its counter stays 0, so that only the challenge can refuse a repeat.
	p.run(t, nodes[0], nodes[1], "register", p.ticket(t, nodes[0]))
	finish := p.begin(t, nodes[0], "authenticate", object{})
	token := nodes.soleWinner(t, p, "/passkey/authenticate/finish", func() object { return finish }).Token
	require.Equal(t, p.name, nodes.soleWinner(t, p, "/api/result", func() object { return p.claim(token) }).Username)
}

func (nodes pair) checkTicket(t *testing.T) {
	p := newPerson()
	ticket := p.ticket(t, nodes[0])
	nodes.soleWinner(t, p, "/passkey/register/finish", func() object { return p.begin(t, nodes[1], "register", ticket) })
}

func (nodes pair) checkCounter(t *testing.T) {
	p := signUp(t, nodes[0], nodes[1])
	nodes.soleWinner(t, p, "/passkey/authenticate/finish", func() object {
		p.key.Credentials[0].SignCount = 41
		return p.begin(t, nodes[0], "authenticate", object{})
	})
}
