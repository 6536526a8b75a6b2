// Package apilist writes out a module's exported API, one fact to a line, for the test that keeps a
// release's promise. A program that builds on some lines still builds wherever they all hold.
package apilist

import (
	"bytes"
	"context"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
)

var internalPath = regexp.MustCompile(`(^|/)internal(/|$)`)

type lister struct {
	module string
	lines  []string
	// reached has the module's types that have been listed, or are waiting to be.
	reached map[*types.TypeName]bool
	waiting []*types.Named
}

// List gives the API, on Linux, of the module in dir. An internal type that an exported name leads to
// counts too, but not where it lives.
func List(ctx context.Context, dir string) ([]string, error) {
	command := exec.CommandContext(ctx, "go", "list", "-export", "-f", "{{.Module.Path}}\t{{.ImportPath}}\t{{.Name}}\t{{.Export}}", "./...")
	var complaint bytes.Buffer
	command.Dir, command.Env, command.Stderr = dir, append(os.Environ(), "GOOS=linux"), &complaint
	output, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w: %s", err, &complaint)
	}
	l := &lister{reached: map[*types.TypeName]bool{}}
	for line := range strings.Lines(string(output)) {
		fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		path, name, export := fields[1], fields[2], fields[3]
		if l.module = fields[0]; name == "main" || export == "" || internalPath.MatchString(path) {
			continue
		}
		open := func(string) (io.ReadCloser, error) { return os.Open(export) }
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", open).Import(path)
		if err != nil {
			return nil, err
		}
		l.listPackage(pkg)
	}
	slices.Sort(l.lines)
	return slices.Compact(l.lines), nil
}

func (l *lister) add(format string, args ...any) {
	l.lines = append(l.lines, fmt.Sprintf(format, args...))
}

func (l *lister) listPackage(pkg *types.Package) {
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		switch object := pkg.Scope().Lookup(name).(type) {
		case *types.Const:
			l.add("%s const %s = %s", l.name(object), l.text(object.Type()), object.Val().ExactString())
		case *types.Var:
			l.add("%s var %s", l.name(object), l.text(object.Type()))
		case *types.Func:
			l.add("%s %s", l.name(object), l.text(object.Type()))
		case *types.TypeName:
			if target := l.text(object.Type()); object.IsAlias() {
				l.add("%s = %s", l.name(object), target)
			}
		}
	}
	for len(l.waiting) > 0 {
		next := l.waiting[0]
		l.waiting = l.waiting[1:]
		l.listType(next)
	}
}

func (l *lister) listType(t *types.Named) {
	name := l.name(t.Obj())
	if fields, ok := t.Underlying().(*types.Struct); ok {
		l.add("%s type%s struct", name, l.typeParameters(t.TypeParams()))
		if types.Comparable(t) {
			l.add("%s is comparable", name)
		}
		l.listFields(name, fields, 0)
	} else {
		l.add("%s type%s %s", name, l.typeParameters(t.TypeParams()), l.text(t.Underlying()))
	}
	ofValue := types.NewMethodSet(t)
	for selection := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if method := selection.Obj(); method.Exported() {
			l.add("%s.%s method %s", name, method.Name(), l.text(selection.Type()))
			if ofValue.Lookup(method.Pkg(), method.Name()) != nil {
				l.add("%s.%s needs no pointer", name, method.Name())
			}
		}
	}
}

// listFields includes those that an unexported embedded struct brings.
func (l *lister) listFields(owner string, fields *types.Struct, depth int) {
	const deepest = 4
	for i := range fields.NumFields() {
		field := fields.Field(i)
		if field.Exported() {
			l.add("%s", strings.TrimSpace(fmt.Sprintf("%s.%s field %s %s", owner, field.Name(), l.text(field.Type()), fields.Tag(i))))
			continue
		}
		inner := field.Type()
		if pointer, ok := inner.(*types.Pointer); ok {
			inner = pointer.Elem()
		}
		if embedded, ok := inner.Underlying().(*types.Struct); ok && field.Embedded() && depth < deepest {
			l.listFields(owner, embedded, depth+1)
		}
	}
}

func (l *lister) name(object types.Object) string {
	if object.Pkg() == nil {
		return object.Name()
	}
	path, ours := strings.CutPrefix(object.Pkg().Path(), l.module+"/")
	if ours && internalPath.MatchString(path) {
		path = "internal"
	}
	return path + "." + object.Name()
}

func (l *lister) typeParameters(list *types.TypeParamList) string {
	if list.Len() == 0 {
		return ""
	}
	var constraints []string
	for parameter := range list.TypeParams() {
		constraints = append(constraints, l.text(parameter.Constraint()))
	}
	return "[" + strings.Join(constraints, ", ") + "]"
}

// text leaves out the names of parameters, which are free to change.
func (l *lister) text(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return l.named(t)
	case *types.Basic:
		return types.Typ[t.Kind()].Name() // byte is uint8
	case *types.TypeParam:
		return fmt.Sprint("$", t.Index())
	case *types.Pointer:
		return "*" + l.text(t.Elem())
	case *types.Slice:
		return "[]" + l.text(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), l.text(t.Elem()))
	case *types.Map:
		return "map[" + l.text(t.Key()) + "]" + l.text(t.Elem())
	case *types.Chan:
		return map[types.ChanDir]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}[t.Dir()] + l.text(t.Elem())
	case *types.Signature:
		parameters := l.tuple(t.Params())
		if t.Variadic() {
			parameters += "..."
		}
		return strings.TrimSuffix(fmt.Sprintf("func%s(%s) (%s)", l.typeParameters(t.TypeParams()), parameters, l.tuple(t.Results())), " ()")
	case *types.Interface:
		if t.IsMethodSet() {
			return l.methods(t)
		}
	}
	return types.TypeString(t, nil)
}

func (l *lister) named(t *types.Named) string {
	if origin := t.Origin().Obj(); origin.Pkg() != nil && strings.HasPrefix(origin.Pkg().Path()+"/", l.module+"/") && !l.reached[origin] {
		l.reached[origin], l.waiting = true, append(l.waiting, t.Origin())
	}
	var arguments []string
	for argument := range t.TypeArgs().Types() {
		arguments = append(arguments, l.text(argument))
	}
	return strings.TrimSuffix(l.name(t.Obj())+"["+strings.Join(arguments, ", ")+"]", "[]")
}

// methods are on one line, since one more would break every outside implementation.
func (l *lister) methods(t *types.Interface) string {
	var methods []string
	for method := range t.Methods() {
		methods = append(methods, method.Name()+strings.TrimPrefix(l.text(method.Type()), "func"))
	}
	return "interface{" + strings.Join(methods, "; ") + "}"
}

func (l *lister) tuple(t *types.Tuple) string {
	var items []string
	for variable := range t.Variables() {
		items = append(items, l.text(variable.Type()))
	}
	return strings.Join(items, ", ")
}
