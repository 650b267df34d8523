package suite_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/testvectors/suite"
)

const repository = "../../"

func page(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(repository + "docs/" + name)
	require.NoError(t, err)
	return string(text)
}

// declarations returns the functions, methods and types of a package, as in pkg.Type.Method.
func declarations(t *testing.T, pkg string) map[string]bool {
	t.Helper()
	var paths []string
	for _, parent := range []string{"", "internal/", "internal/wire/"} {
		found, _ := filepath.Glob(repository + parent + pkg + "/*.go")
		paths = append(paths, found...)
	}
	names := map[string]bool{}
	for _, path := range paths {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		require.NoError(t, err)
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.TypeSpec:
				names[pkg+"."+node.Name.Name] = true
			case *ast.FuncDecl:
				prefix := pkg + "."
				if node.Recv != nil {
					prefix += strings.TrimPrefix(types.ExprString(node.Recv.List[0].Type), "*") + "."
				}
				names[prefix+node.Name.Name] = true
			}
		}
	}
	return names
}

func TestTheAuditGuideNamesOnlyFunctionsThatExist(t *testing.T) {
	mentions := regexp.MustCompile("`(([a-z]+)\\.[\\w.]+)`").FindAllStringSubmatch(page(t, "audit.md"), -1)
	require.NotEmpty(t, mentions)
	packages := map[string]map[string]bool{
		// These only look like Go names.
		"webauthn": {"webauthn.create": true, "webauthn.get": true}, "attest": {"attest.android.com": true},
	}
	for _, mention := range mentions {
		name, pkg := mention[1], mention[2]
		if packages[pkg] == nil {
			packages[pkg] = declarations(t, pkg)
		}
		assert.True(t, packages[pkg][name], "there is no %s", name)
	}
}

func TestTheDocsDescribeTheSuiteAsItIs(t *testing.T) {
	cases, err := suite.Cases()
	require.NoError(t, err)
	names, accepted := map[string]bool{}, map[bool]int{}
	for _, c := range cases {
		if names[c.Name] = true; c.Needs == "" {
			accepted[c.Expect.OK]++
		}
	}
	mentions := regexp.MustCompile(`(registration|authentication)/[\w/-]+`).FindAllString(page(t, "audit.md")+page(t, "case-format.md"), -1)
	require.NotEmpty(t, mentions)
	for _, name := range mentions {
		assert.True(t, names[name], "there is no vector %s", name)
	}
	counts := fmt.Sprintf(`prints %d cases\D+%d are wrong\D+%d\s`, accepted[true]+accepted[false], accepted[false], accepted[true])
	assert.True(t, regexp.MustCompile(counts).MatchString(page(t, "conformance.md")), "docs/conformance.md does not match %s", counts)
}
