package main

import (
	"fmt"
	"go/ast"
	"go/constant"
	"go/token"
	"go/types"
	"slices"
	"strings"
)

// operatorSites finds the negations, bounds and constants.
func (f sourceFile) operatorSites(code ast.Node) []site {
	var sites []site
	conditions := map[ast.Expr]bool{}
	var visit func(ast.Node) bool
	visit = func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.ArrayType:
			return false
		case *ast.GenDecl:
			return n.Tok != token.CONST
		case *ast.KeyValueExpr: // The key may have to be a constant.
			ast.Inspect(n.Value, visit)
			return false
		case *ast.IfStmt:
			conditions[n.Cond] = true
		case *ast.SwitchStmt:
			for _, clause := range n.Body.List {
				for _, condition := range clause.(*ast.CaseClause).List {
					conditions[condition] = n.Tag == nil
				}
			}
		case *ast.CompositeLit:
			if len(n.Elts) > 0 && strings.HasSuffix(f.info.TypeOf(n).String(), "asn1.ObjectIdentifier") {
				ast.Inspect(n.Elts[len(n.Elts)-1], visit) // One wrong number is like another.
				return false
			}
		case ast.Expr:
			if f.info.Types[n].Value != nil {
				sites = append(sites, f.constantSite(n)...)
				return false
			}
			sites = append(sites, comparisonSites(n, conditions[n])...)
			return !changesNoVerdict(n)
		}
		return true
	}
	ast.Inspect(code, visit)
	return sites
}

var boundSwitches = map[token.Token]string{
	token.LSS: "mutantLess", token.LEQ: "mutantAtMost", token.GTR: "mutantGreater", token.GEQ: "mutantAtLeast",
}

// comparisonSites moves a comparison's bound, and negates an equality, a negation or a whole condition.
func comparisonSites(e ast.Expr, isCondition bool) (sites []site) {
	negated := isCondition
	switch e := e.(type) {
	case *ast.UnaryExpr:
		negated = negated || e.Op == token.NOT
	case *ast.BinaryExpr:
		negated = negated || e.Op == token.EQL || e.Op == token.NEQ
		if name := boundSwitches[e.Op]; name != "" {
			sites = []site{{Expr: e, change: "bound of ", wrapper: name, splitsOperands: true}}
		}
	}
	if negated {
		sites = slices.Insert(sites, 0, site{Expr: e, change: "negated ", wrapper: "mutantNegation"})
	}
	return sites
}

// constantSite flips true and false, doubles a duration, and adds one to any other integer.
func (f sourceFile) constantSite(e ast.Expr) []site {
	kind := types.Default(f.info.TypeOf(e))
	basic, ok := kind.Underlying().(*types.Basic)
	name, nameable := f.typeName(kind)
	switch {
	case name == "bool":
		return []site{{Expr: e, change: "negated ", wrapper: "mutantNegation"}}
	case !ok || !nameable || basic.Info()&types.IsInteger == 0:
		return nil
	case name == "time.Duration" && constant.Sign(f.info.Types[e].Value) == 0:
		return nil
	case name == "time.Duration":
		return []site{{Expr: e, change: "twice ", wrapper: "mutantTwice[time.Duration]"}}
	}
	return []site{{Expr: e, change: "one more than ", wrapper: fmt.Sprintf("mutantSuccessor[%s]", name)}}
}

// typeName spells a type as the file can, which it cannot if it lacks the import.
func (f sourceFile) typeName(t types.Type) (name string, ok bool) {
	ok = true
	name = types.TypeString(t, func(other *types.Package) string {
		if other == f.pkg {
			return ""
		}
		for _, spec := range f.Imports {
			if imported := f.info.PkgNameOf(spec); imported.Imported() == other {
				return imported.Name()
			}
		}
		ok = false
		return ""
	})
	return name, ok
}

// changesNoVerdict is true of a call whose arguments only word a message or reserve memory.
func changesNoVerdict(e ast.Expr) bool {
	call, ok := e.(*ast.CallExpr)
	if !ok {
		return false
	}
	name := types.ExprString(call.Fun)
	return name == "reject.Errorf" || name == "fmt.Errorf" || (name == "make" && len(call.Args) == 3)
}
