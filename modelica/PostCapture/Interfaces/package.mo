within PostCapture;
package Interfaces "Connectors and partial models"
  annotation(
    Documentation(info = "<html>
<p>What a new component needs in order to fit the others. Start with <code>Frame</code>.</p>
</html>"));
end Interfaces;
