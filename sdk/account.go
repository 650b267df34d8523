package sdk

import _ "embed"

//go:embed account.mjs
var account string

// AccountModule returns the ES module for the routes of package account. It imports ./sdk.mjs.
func AccountModule() []byte { return withoutComments(account) }
