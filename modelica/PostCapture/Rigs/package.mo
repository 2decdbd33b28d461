within PostCapture;
package Rigs "Single components on a test stand"
  annotation(
    Documentation(info = "<html>
<p>Each model holds one component as a ground test would, so that its parameters can be fitted and checked.</p>
</html>"));
end Rigs;
