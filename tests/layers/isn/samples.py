"""The example descriptors of Isotel's Message Layer specification, release 1.2.0.6, with their prose cut short."""

BASIC = [
    "%T0{Company Device}V1.1.08 dev{",
    "%T1{First header}\r Temperature {:T}={%li/100}[oC]\r",
    "Enumeration {:state}={%hu:Off,On,Error}",
    "Structure str{{:I_A}={2.174*%hu}[mA] {:M_B}={%u+12}}\r",
    "%T1{Second header}\r",
    "{:ChA}={%u} {:ChB}={%lu}",
    "Final {:t}={%lU}[UTC]}}",
]
ADVANCED = [
    BASIC[0],
    "%T1{First header}\r Accuracy {:T}={%li/100:+-10}[oC]\r",
    "Enumeration {:state}={%hu:Off=0,On=4,Error=8}",
    "Structure\r",
    "str{{:I_A}={2.174*%hu+(12/%u)}[mA] {:M_B}={%u&%u}",
    "Reference {:ref}={%u*1.3} {:relativeRef}={2.174*ref} {:absoluteRef}={2.174*dev.str.ref}}\r",
    "%T1a{Advanced}\r Read only {:ChA}={%<hu} write only {:ChB}={%>hu}",
    "Hex {:hexVar}={%lx} {:phaseShift}={((%U<<8)+%hu)}\r",
    "%T1d{Development}\r",
    "Web Link %tu{isotel.eu}",
    BASIC[-1],
]
COMPLEX = [
    "%T0{Company Device}V1.1.09 %e {#sid}={%Lx} dev{",
    "%T1{First header}\r Accuracy {:T}={%li/100:+-(%u/100)}[oC]\r",
    "Enumeration {:state}={%hi*0.2:val1=-0.8,val2=4.2,val3=12}",
    "Structure\r",
    "str{{:I_A}={2.174*%hu+(12/%u)}[mA] NaN arguments {:J_B}={%j}{:K_B}={%k}",
    "References {:ref}={%u*1.3} {:relativeRef}={2.174*ref} {:absoluteRef}={2.174*dev.str.ref} "
    "{:multiRef}={1.2*ref*absoluteRef}}\r",
    "Argument {:argref}={%4:2*1.3}\r",
    "%T1a{Advanced}\r",
    "Read only {:ChA}={%<hu} write only {:ChB}={%>hu} continues",
    "+Hex {:hexVar}={%<lx} {:phaseShift}={((%U<<8)+%hu)}\r",
    "%T1d{Development}\r",
    "String {:str}={%c20} Web Link %tu{isotel.eu}",
    "Table \t pin{{:pin[14]}={%<u}\t",
    "{:function[14]}={%u?%<u:val1;val2;val3;val4}\t",
    "{:value[0:6]}={%<j+-(%<k)/%<j'0} {:value[7:13]}={%<j+-(%<k)/%<j'0}\t",
    "{:unit[14]}={%<hu?0:``,V,mV,A,mA,oC,`mV/V`,uA,g,dps}\n",
    BASIC[-1],
    "EOM %!",
]
VECTORS = [
    "{:G[1:16]}={%hu}",
    "{:ad1[8]}={%lI/757760/256*G[]} {:ad2[8]}={%lI/757760/256*G[9:]}",
    "{:Ir}={%hu/2,%hu*2,%hu+2}[%] {:tns}={sqrt(log10(%U))} {:bits}={%I5,3} {:half}={%hf}",
]
