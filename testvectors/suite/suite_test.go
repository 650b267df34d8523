package suite_test

import (
	"fmt"
	"log"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/testvectors"
	"github.com/keystile/keystile/testvectors/suite"
)

func ExampleCases() {
	cases, err := suite.Cases()
	if err != nil {
		log.Fatal(err)
	}
	c := cases[slices.IndexFunc(cases, func(c testvectors.Case) bool { return c.Name == "authentication/origin/http" })]
	fmt.Println(c.Section, c.Basis, c.Expect.Codes)
	// Output: 7.2 specification [origin_mismatch]
}

func TestCasesAreDistinctAndTheSameInEveryRun(t *testing.T) {
	cases, err := suite.Cases()
	require.NoError(t, err)
	again, err := suite.Cases()
	require.NoError(t, err)

	names, contents, refusals := map[string]bool{}, map[string]string{}, 0
	for i, c := range cases {
		require.Equal(t, c, again[i])
		assert.Regexp(t, `^(registration|authentication)/[a-z0-9-]+/[a-zA-Z0-9-]+$`, c.Name)
		assert.False(t, names[c.Name], "%s is repeated", c.Name)
		names[c.Name] = true
		if !c.Expect.OK {
			refusals++
		} else if !strings.Contains(c.Name, "/der/") && !strings.HasSuffix(c.Name, "/trusted") {
			continue // A tolerated slip, though, must differ from the case that has none.
		}
		content := fmt.Sprint(string(c.Response), c.Ceremony, c.Origins, c.TopOrigins == nil, c.TopOrigins, c.Conditional,
			c.Algorithms, c.Roots, c.Credential, c.AppID, string(c.AndroidStatus), string(c.Payload), string(c.PayloadNonce))
		assert.Empty(t, contents[content], "%s says the same", c.Name)
		contents[content] = c.Name
	}
	assert.GreaterOrEqual(t, refusals, 400)
}
