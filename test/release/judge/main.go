// Command judge gives the verdict of Argo CD's Lua VM, or of kstatus, on one object.
// It reads {"object": ..., "script": ..., "clockShift": seconds} from standard input; with no script it asks kstatus.
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"
	"time"

	lua "github.com/yuin/gopher-lua"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	luajson "layeh.com/gopher-json"
	"sigs.k8s.io/cli-utils/pkg/kstatus/status"
)

func main() {
	var input struct {
		Object     json.RawMessage
		Script     string
		ClockShift int64
	}
	check(json.NewDecoder(os.Stdin).Decode(&input))
	if input.Script != "" {
		_, err := os.Stdout.Write(runLua(input.Script, input.Object, input.ClockShift))
		check(err)
		return
	}
	var object unstructured.Unstructured
	check(object.UnmarshalJSON(input.Object))
	result, err := status.Compute(&object)
	check(err)
	check(json.NewEncoder(os.Stdout).Encode(result.Status))
}

// runLua opens what Argo CD opens: package, base, table, and through require an os with only time and date.
func runLua(script string, object []byte, clockShift int64) []byte {
	vm := lua.NewState(lua.Options{SkipOpenLibs: true})
	for _, open := range []lua.LGFunction{lua.OpenPackage, lua.OpenBase, lua.OpenTable} {
		vm.Push(vm.NewFunction(open))
		vm.Call(0, 0)
	}
	full := lua.NewState()
	date := full.GetField(full.GetGlobal("os"), "date").(*lua.LFunction).GFunction
	now := func(vm *lua.LState) int {
		vm.Push(lua.LNumber(time.Now().Unix() + clockShift))
		return 1
	}
	vm.PreloadModule("os", func(vm *lua.LState) int {
		vm.Push(vm.SetFuncs(vm.NewTable(), map[string]lua.LGFunction{"date": date, "time": now}))
		return 1
	})

	limit, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	vm.SetContext(limit)
	value, err := luajson.Decode(vm, object)
	check(err)
	vm.SetGlobal("obj", value)
	check(vm.DoString(script))
	result, err := luajson.Encode(vm.Get(-1))
	check(err)
	return result
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
