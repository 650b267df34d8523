// Command keystile verifies and inspects WebAuthn responses, judges other verifiers, and serves
// passkey sign-in. Run it with --help for its commands.
package main

import "github.com/keystile/keystile/cli"

func main() { cli.Main(cli.Build{}) }
