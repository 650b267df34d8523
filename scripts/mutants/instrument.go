package main

import (
	"encoding/json"
	"fmt"
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A mutant is one switched-off site. Its number is its index plus one.
type mutant struct {
	folder string
	name   string // file, function and expression: it outlasts edits elsewhere in the file
	line   int
}

// switches is added to each mutated package. The expression is still evaluated, for its effects.
const switches = `package %s

import ("os"; "strconv")

var mutantInForce, _ = strconv.Atoi(os.Getenv("KEYSTILE_MUTANT"))

func mutantCondition(n int, holds bool) bool { return holds && n != mutantInForce }

func mutantCheck(n int, err error) error {
	if n == mutantInForce {
		return nil
	}
	return err
}
`

// instrument writes the mutated sources to scratch, and returns the path of their overlay file.
func instrument(folders []string, scratch string) (mutants []mutant, overlay string, err error) {
	sources := map[string]string{}
	for _, folder := range folders {
		pkg, err := build.ImportDir(folder, 0)
		if err != nil {
			return nil, "", err
		}
		sources[filepath.Join(folder, "mutant_switches.go")] = fmt.Sprintf(switches, pkg.Name)
		for _, name := range pkg.GoFiles {
			path := filepath.Join(folder, name)
			source, err := os.ReadFile(path)
			if err != nil {
				return nil, "", err
			}
			if sources[path], mutants, err = rewrite(path, string(source), mutants); err != nil {
				return nil, "", err
			}
		}
	}
	overlay, err = writeOverlay(sources, scratch)
	return mutants, overlay, err
}

// rewrite wraps each site of a file in a call of its switch, and appends the new mutants.
func rewrite(path, source string, mutants []mutant) (string, []mutant, error) {
	positions := token.NewFileSet()
	file, err := parser.ParseFile(positions, path, source, parser.SkipObjectResolution)
	if err != nil {
		return "", nil, err
	}
	before := make([]string, len(source)+1) // What to insert at each offset.
	for _, declaration := range file.Decls {
		function, ok := declaration.(*ast.FuncDecl)
		if !ok {
			continue
		}
		var seen []string
		for _, s := range sitesOf(function) {
			name := fmt.Sprintf("%s %s: %s", filepath.ToSlash(path), function.Name, types.ExprString(s.Expr))
			for base, n := name, 2; slices.Contains(seen, name); n++ {
				name = fmt.Sprintf("%s (%d)", base, n)
			}
			seen = append(seen, name)
			start, end := positions.Position(s.Pos()), positions.Position(s.End())
			mutants = append(mutants, mutant{filepath.Dir(path), name, start.Line})
			wrapper := map[bool]string{false: "mutantCondition", true: "mutantCheck"}[s.isCheck]
			before[start.Offset] += fmt.Sprintf("%s(%d, ", wrapper, len(mutants))
			before[end.Offset] += ")"
		}
	}
	var out strings.Builder
	for i := range len(source) {
		out.WriteString(before[i])
		out.WriteByte(source[i])
	}
	return out.String(), mutants, nil
}

func writeOverlay(sources map[string]string, scratch string) (string, error) {
	replace := map[string]string{}
	for path, source := range sources {
		replace[path] = filepath.Join(scratch, fmt.Sprintf("%d.go", len(replace)))
		if err := os.WriteFile(replace[path], []byte(source), 0o600); err != nil {
			return "", err
		}
	}
	encoded, err := json.Marshal(map[string]any{"Replace": replace})
	if err != nil {
		return "", err
	}
	overlay := filepath.Join(scratch, "overlay.json")
	return overlay, os.WriteFile(overlay, encoded, 0o600)
}
