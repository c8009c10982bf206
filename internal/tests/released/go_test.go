package released

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const modulePrefix = "github.com/heatsink-cache/heatsink/"

// goNames lists what another module can use, each name with its type.
//
// No other module can name a type from internal/, but it can use the fields and methods
// of one that it is given. Those are listed by the way to them, as in
// "server.Options.Port.MaxConns", so that an internal package is free to move.
//
// reachable has every way to every name. offered leaves out the internal types behind a
// deprecated name, and lists the members of a type that has a public name only under that.
func goNames(t *testing.T, source tree) (reachable, offered nameSet) {
	t.Helper()
	declarations := map[string]types.Object{}
	deprecated := nameSet{}
	for _, pkg := range publicPackages(t, source) {
		prefix := strings.TrimPrefix(pkg.Path(), modulePrefix) + "."
		addDeprecated(t, deprecated, prefix, pkg.files)
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				declarations[prefix+name] = pkg.Scope().Lookup(name)
			}
		}
	}
	declared := nameSet{}
	for path, object := range declarations {
		if _, isType := object.(*types.TypeName); isType && !deprecated[path] {
			declared.add(types.Unalias(object.Type()).String())
		}
	}

	all := walker{names: nameSet{}, entered: map[types.Type]bool{}}
	offer := walker{names: nameSet{}, entered: map[types.Type]bool{}, declared: declared, deprecated: deprecated}
	for path, object := range declarations {
		all.addDeclaration(path, object)
		offer.addDeclaration(path, object)
	}
	return all.names, offer.names
}

// A publicPackage is one that another module can import.
type publicPackage struct {
	*types.Package
	files []string
}

// publicPackages compiles the tree, and reads the types of the packages that another module can import.
func publicPackages(t *testing.T, source tree) []publicPackage {
	t.Helper()
	args := slices.Concat([]string{"list", "-C", source.dir, "-buildvcs=false", "-export", "-json=ImportPath,Name,Export,Dir,GoFiles"},
		source.buildFlags, []string{"./..."})
	list := exec.CommandContext(t.Context(), "go", args...)
	list.Env = append(list.Environ(), "CGO_ENABLED=0")
	list.Stderr = t.Output()
	out, err := list.Output()
	testrig.Must(t, err)

	var packages []publicPackage
	decoder := json.NewDecoder(bytes.NewReader(out))
	for decoder.More() {
		var listed struct {
			ImportPath, Name, Export, Dir string
			GoFiles                       []string
		}
		testrig.Must(t, decoder.Decode(&listed))
		if listed.Name == "main" || isInternal(listed.ImportPath) {
			continue
		}
		// A package's export data includes all that it refers to in other packages.
		open := func(string) (io.ReadCloser, error) { return os.Open(listed.Export) }
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", open).Import(listed.ImportPath)
		testrig.Must(t, err)
		var files []string
		for _, name := range listed.GoFiles {
			files = append(files, filepath.Join(listed.Dir, name))
		}
		packages = append(packages, publicPackage{pkg, files})
	}
	return packages
}

func isInternal(importPath string) bool { return strings.Contains(importPath+"/", "/internal/") }

func isOurs(name *types.TypeName) bool {
	return name.Pkg() != nil && strings.HasPrefix(name.Pkg().Path(), modulePrefix)
}

// A walker follows types from a declaration to all that can be reached through it.
type walker struct {
	names nameSet
	// entered has the types on the way to the present one, since a type may contain itself.
	entered map[types.Type]bool

	// These are empty for a walk that lists all that can be reached.
	declared   nameSet // the types whose members are listed under a public name
	deprecated nameSet
}

// isBehindDeprecated reports whether path is a deprecated name, or leads through one.
func (w walker) isBehindDeprecated(path string) bool {
	for i, c := range path {
		if strings.ContainsRune(".([", c) && w.deprecated[path[:i]] {
			return true
		}
	}
	return w.deprecated[path]
}

func (w walker) addDeclaration(path string, object types.Object) {
	switch object := object.(type) {
	case *types.TypeName:
		w.names.add(path, "type", describe(object.Type().Underlying()))
		if !object.IsAlias() || !w.isBehindDeprecated(path) {
			w.addMembers(path, types.Unalias(object.Type()))
		}
	case *types.Const:
		w.addValue(path, "const", object.Type())
	case *types.Func:
		w.addValue(path, "func", object.Type())
	default:
		w.addValue(path, "var", object.Type())
	}
}

func (w walker) addValue(path, kind string, typ types.Type) {
	w.names.add(path, kind, describe(typ))
	w.follow(path, typ)
}

// follow adds the members of any types of ours in typ.
func (w walker) follow(path string, typ types.Type) {
	if w.isBehindDeprecated(path) {
		return
	}
	switch typ := types.Unalias(typ).(type) {
	case *types.Named:
		name := typ.Obj()
		if isOurs(name) && !w.declared[typ.String()] {
			w.names.add(path, "has", name.Name(), describe(typ.Underlying()))
			w.addMembers(path, typ)
		}
		for argument := range typ.TypeArgs().Types() {
			w.follow(path+"[]", argument)
		}
	case *types.Pointer:
		w.follow(path, typ.Elem())
	case *types.Map:
		w.follow(path+"[key]", typ.Key())
		w.follow(path+"[]", typ.Elem())
	case interface{ Elem() types.Type }: // a slice, an array or a channel
		w.follow(path+"[]", typ.Elem())
	case *types.Signature:
		for i := range typ.Params().Len() {
			w.follow(fmt.Sprintf("%s(in%d)", path, i), typ.Params().At(i).Type())
		}
		for i := range typ.Results().Len() {
			w.follow(fmt.Sprintf("%s(out%d)", path, i), typ.Results().At(i).Type())
		}
	case *types.Struct, *types.Interface:
		w.addMembers(path, typ)
	}
}

// addMembers adds the exported fields and methods of typ.
func (w walker) addMembers(path string, typ types.Type) {
	if w.entered[typ] {
		return
	}
	w.entered[typ] = true
	defer delete(w.entered, typ)

	switch underlying := typ.Underlying().(type) {
	case *types.Struct:
		w.addFields(path, underlying)
	case *types.Interface: // it has only methods
	default:
		w.follow(path, underlying)
	}
	// A value's method is listed for both receivers, so a move to a pointer receiver shows as a loss.
	w.addMethods(path, "method", typ)
	w.addMethods(path, "pointer-method", types.NewPointer(typ))
}

func (w walker) addFields(path string, structure *types.Struct) {
	for field := range structure.Fields() {
		if field.Exported() {
			w.addValue(path+"."+field.Name(), "field", field.Type())
		}
		if embedded, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() {
			w.addFields(path, embedded)
		}
	}
}

func (w walker) addMethods(path, kind string, receiver types.Type) {
	for method := range types.NewMethodSet(receiver).Methods() {
		if method.Obj().Exported() {
			w.addValue(path+"."+method.Obj().Name(), kind, method.Type())
		}
	}
}

// describe writes a type without what may change unnoticed by its users: aliases, the
// names of parameters, and the packages of our own types. It leaves out the members of
// structs and interfaces, which have lines of their own.
func describe(typ types.Type) string {
	switch typ := types.Unalias(typ).(type) {
	case *types.Named:
		return describeNamed(typ)
	case *types.Basic:
		return types.Typ[typ.Kind()].Name() // byte is uint8
	case *types.Pointer:
		return "*" + describe(typ.Elem())
	case *types.Slice:
		return "[]" + describe(typ.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", typ.Len(), describe(typ.Elem()))
	case *types.Map:
		return fmt.Sprintf("map[%s]%s", describe(typ.Key()), describe(typ.Elem()))
	case *types.Chan:
		directions := map[types.ChanDir]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}
		return directions[typ.Dir()] + describe(typ.Elem())
	case *types.Signature:
		return describeSignature(typ)
	case *types.Struct:
		return "struct"
	case *types.Interface:
		// One more method would break every implementation outside the module.
		return fmt.Sprintf("interface(%d methods)", typ.NumMethods())
	default:
		return typ.String()
	}
}

func describeNamed(typ *types.Named) string {
	name := typ.Obj()
	text := name.Name()
	if name.Pkg() != nil && !isOurs(name) {
		text = name.Pkg().Path() + "." + text
	}
	var arguments []string
	for argument := range typ.TypeArgs().Types() {
		arguments = append(arguments, describe(argument))
	}
	if len(arguments) > 0 {
		text += "[" + strings.Join(arguments, ", ") + "]"
	}
	return text
}

func describeSignature(signature *types.Signature) string {
	params := describeEach(signature.Params())
	if signature.Variadic() {
		last := len(params) - 1
		params[last] = "..." + strings.TrimPrefix(params[last], "[]")
	}
	text := "func(" + strings.Join(params, ", ") + ")"
	if results := describeEach(signature.Results()); len(results) > 0 {
		text += " (" + strings.Join(results, ", ") + ")"
	}
	return text
}

func describeEach(tuple *types.Tuple) []string {
	var described []string
	for variable := range tuple.Variables() {
		described = append(described, describe(variable.Type()))
	}
	return described
}
