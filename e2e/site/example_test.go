package site

import (
	"net"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/browser"
	"github.com/keystile/keystile/e2e/internal/proc"
	"github.com/keystile/keystile/internal/testkit/testenv"
)

func TestTheAccountExampleAddsUsesRenamesAndRemovesAPasskey(t *testing.T) {
	p := browser.New(t)
	program := proc.Build(t, "github.com/keystile/keystile/examples/account")
	_, port, err := net.SplitHostPort(testenv.FreeAddr(t))
	require.NoError(t, err)
	t.Chdir(t.TempDir()) // The example keeps its passkeys in the working folder.
	proc.Start(t, []string{"PORT=" + port}, program).WaitHTTP("http://127.0.0.1:" + port)
	key := p.Plug(browser.SecurityKey())
	p.OnLoad(`window.alert = (failure) => (window.reason = failure.reason);`)
	const names = `[...document.querySelectorAll("li input")].map((field) => field.value).join()`

	p.Go("http://localhost:" + port)
	p.Screenshot("example-account-signin")
	p.Fill("Email", "ada@example.org")
	p.Fill("Password", "correct horse")
	p.Click("Sign in")
	p.WaitText("Signed in as ada@example.org")
	p.Click("Add a passkey")
	p.Wait(names + ` === "Security key"`)
	holds(t, key, "ada@example.org")
	p.Click("Add a passkey")
	p.Wait(`window.reason === "already_registered"`)

	p.Run(`document.querySelector("li input").id = "edited"`)
	p.Fill("Passkey's name", "<b>Key ring</b>")
	p.Keys("\r")
	p.Wait(`!document.querySelector("#edited")`)
	p.Click("Sign out")
	p.WaitText("Sign in with a passkey")
	p.Click("Sign in with a passkey")
	p.Wait(names + ` === "<b>Key ring</b>"`)
	assert.Contains(t, p.Text(), "Signed in as ada@example.org")
	p.Screenshot("example-account")

	p.Click("Remove")
	p.Wait(names + ` === ""`)
	holds(t, key)
}
