package main

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"
)

// refusalSites finds the refusing branches: each condition, and each check in a list.
func refusalSites(code ast.Node) []site {
	var sites []site
	ast.Inspect(code, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.IfStmt:
			if refuses(n.Body.List) {
				sites = appendAlternatives(sites, n.Cond)
			}
		case *ast.SwitchStmt:
			for _, statement := range n.Body.List {
				if clause := statement.(*ast.CaseClause); n.Tag == nil && refuses(clause.Body) {
					sites = appendAlternatives(sites, clause.List...)
				}
			}
		case *ast.CallExpr:
			if types.ExprString(n.Fun) == "cmp.Or" && !slices.ContainsFunc(n.Args, isNoCheck) {
				for _, check := range n.Args {
					sites = append(sites, site{Expr: check, wrapper: "mutantCheck"})
				}
			}
		}
		return true
	})
	return sites
}

// appendAlternatives makes each side of an || a site of its own, since each is a reason to refuse.
func appendAlternatives(sites []site, conditions ...ast.Expr) []site {
	for _, condition := range conditions {
		if or, ok := condition.(*ast.BinaryExpr); ok && or.Op == token.LOR {
			sites = appendAlternatives(sites, or.X, or.Y)
		} else {
			sites = append(sites, site{Expr: condition, wrapper: "mutantCondition"})
		}
	}
	return sites
}

func isNoCheck(e ast.Expr) bool {
	call, ok := e.(*ast.CallExpr)
	return !ok || !strings.Contains(strings.ToLower(types.ExprString(call.Fun)), "check")
}

// refuses reports whether a block itself makes an error, passes one on, or returns false or nil alone.
func refuses(block []ast.Stmt) bool {
	return slices.ContainsFunc(block, func(statement ast.Stmt) bool {
		switch s := statement.(type) {
		case *ast.ReturnStmt:
			if len(s.Results) == 0 {
				return false
			}
			last := s.Results[len(s.Results)-1]
			return isError(last) || types.ExprString(last) == "false" || types.ExprString(s.Results[0]) == "false"
		case *ast.AssignStmt:
			return isError(s.Lhs[0])
		case *ast.ExprStmt:
			return isError(s.X)
		}
		return false
	})
}

// isError goes by this project's names for errors, and for what makes them.
func isError(e ast.Expr) bool {
	if call, ok := e.(*ast.CallExpr); ok {
		e = call.Fun
	}
	name := strings.ToLower(types.ExprString(e))
	parts := strings.Fields("err reject. refus fail fault invalid malformed untrusted regression .want")
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(name, part) })
}
