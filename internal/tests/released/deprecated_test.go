package released

import (
	"go/ast"
	"go/parser"
	"go/token"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// addDeprecated adds the declarations, fields and methods that a package's files mark as
// deprecated, as in "shard.Entry.OnDisk".
func addDeprecated(t *testing.T, names nameSet, prefix string, files []string) {
	t.Helper()
	for _, path := range files {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments)
		testrig.Must(t, err)
		for _, decl := range file.Decls {
			switch decl := decl.(type) {
			case *ast.FuncDecl:
				if isDeprecated(decl.Doc) {
					names.add(prefix + receiverPrefix(decl) + decl.Name.Name)
				}
			case *ast.GenDecl:
				for _, spec := range decl.Specs {
					addDeprecatedSpec(names, prefix, spec, isDeprecated(decl.Doc))
				}
			}
		}
	}
}

func addDeprecatedSpec(names nameSet, prefix string, spec ast.Spec, isInDeprecatedGroup bool) {
	switch spec := spec.(type) {
	case *ast.ValueSpec:
		if isInDeprecatedGroup || isDeprecated(spec.Doc) {
			addEach(names, prefix, spec.Names)
		}
	case *ast.TypeSpec:
		if isInDeprecatedGroup || isDeprecated(spec.Doc) {
			names.add(prefix + spec.Name.Name)
		}
		if structure, ok := spec.Type.(*ast.StructType); ok {
			for _, field := range structure.Fields.List {
				if isDeprecated(field.Doc) {
					addEach(names, prefix+spec.Name.Name+".", field.Names)
				}
			}
		}
	}
}

func addEach(names nameSet, prefix string, identifiers []*ast.Ident) {
	for _, identifier := range identifiers {
		names.add(prefix + identifier.Name)
	}
}

func isDeprecated(doc *ast.CommentGroup) bool {
	return strings.Contains("\n\n"+doc.Text(), "\n\nDeprecated: ")
}

// receiverPrefix returns "Entry." for a method of Entry, and nothing for a function.
func receiverPrefix(function *ast.FuncDecl) string {
	if function.Recv != nil {
		for node := range ast.Preorder(function.Recv.List[0].Type) {
			if name, ok := node.(*ast.Ident); ok {
				return name.Name + "."
			}
		}
	}
	return ""
}
