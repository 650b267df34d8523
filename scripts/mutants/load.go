package main

import (
	"fmt"
	"go/ast"
	"go/build"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// A sourceFile is a parsed file with the types of its package.
type sourceFile struct {
	*ast.File
	path, text string
	positions  *token.FileSet
	pkg        *types.Package
	info       *types.Info
}

// readPackage returns the text of a package's source files, by path.
func readPackage(folder string) (map[string]string, error) {
	pkg, err := build.ImportDir(folder, 0)
	if err != nil {
		return nil, err
	}
	texts := map[string]string{}
	for _, name := range pkg.GoFiles {
		text, err := os.ReadFile(filepath.Join(folder, name))
		if err != nil {
			return nil, err
		}
		texts[filepath.Join(folder, name)] = string(text)
	}
	return texts, nil
}

// check parses the files of one package, and works out their types.
func check(texts map[string]string, imports types.Importer) ([]sourceFile, error) {
	paths := slices.Sorted(maps.Keys(texts))
	positions := token.NewFileSet()
	var trees []*ast.File
	for _, path := range paths {
		tree, err := parser.ParseFile(positions, path, texts[path], parser.SkipObjectResolution)
		if err != nil {
			return nil, err
		}
		trees = append(trees, tree)
	}
	info := &types.Info{
		Types:     map[ast.Expr]types.TypeAndValue{},
		Defs:      map[*ast.Ident]types.Object{},
		Implicits: map[ast.Node]types.Object{},
	}
	config := types.Config{Importer: imports}
	pkg, err := config.Check(filepath.Dir(paths[0]), positions, trees, info)
	files := make([]sourceFile, len(paths))
	for i, path := range paths {
		files[i] = sourceFile{trees[i], path, texts[path], positions, pkg, info}
	}
	return files, err
}

// compiledImports compiles the packages and all that they import, for their types.
func compiledImports(folders []string) (types.Importer, error) {
	list := exec.Command("go", "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}")
	for _, folder := range folders {
		list.Args = append(list.Args, "./"+folder)
	}
	list.Stderr = os.Stderr
	output, err := list.Output()
	if err != nil {
		return nil, fmt.Errorf("compiling the packages: %w", err)
	}
	files := map[string]string{}
	for line := range strings.Lines(string(output)) {
		importPath, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		files[importPath] = file
	}
	open := func(importPath string) (io.ReadCloser, error) { return os.Open(files[importPath]) }
	return importer.ForCompiler(token.NewFileSet(), "gc", open), nil
}
