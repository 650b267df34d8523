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
	"os"
	"os/exec"
	"path/filepath"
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
func check(texts map[string]string, paths []string) ([]sourceFile, error) {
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
	config := types.Config{Importer: importer.ForCompiler(positions, "gc", openCompiled)}
	pkg, err := config.Check(filepath.Dir(paths[0]), positions, trees, info)
	files := make([]sourceFile, len(paths))
	for i, path := range paths {
		files[i] = sourceFile{trees[i], path, texts[path], positions, pkg, info}
	}
	return files, err
}

func openCompiled(importPath string) (io.ReadCloser, error) {
	path, err := exec.Command("go", "list", "-export", "-f", "{{.Export}}", importPath).Output()
	if err != nil {
		return nil, fmt.Errorf("compiling %s: %w", importPath, err)
	}
	return os.Open(strings.TrimSpace(string(path)))
}
